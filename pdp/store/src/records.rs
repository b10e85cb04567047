//! Documents with their sources, in a map that shares with its next revision all that stays.

use std::{borrow::Cow, cell::RefCell, collections::HashSet, sync::Arc};

use imbl::OrdMap;
use pdp_engine::{Document, Id};

pub(crate) type Records = OrdMap<Id, Sourced>;

/// Each stands for one of a document's distinguishing texts, in quotes. JSON holds none of them.
const GAPS: [char; 6] = ['\u{1}', '\u{2}', '\u{3}', '\u{4}', '\u{5}', '\u{6}'];
/// It starts a binding's source that is kept as it is.
const VERBATIM: char = '\0';
const MAX_TEMPLATES: usize = 1024;

/// One word wide, which a tree of millions notices.
type Template = Arc<Box<str>>;

#[derive(Clone, Debug)]
pub(crate) struct Sourced {
    pub(crate) document: Document,
    /// The source. That of a binding has gaps for what the compiled form holds too, so that all of one shape share it.
    /// Unset if it was not in the log, and had changed again or was out of reach when it was asked for.
    template: Option<Template>,
}

impl Sourced {
    pub(crate) fn new(document: Document, source: Option<&str>) -> Self {
        let template = source.map(|source| match document.distinguishing_texts() {
            None => Arc::new(source.into()),
            Some(_) if source.contains(char::is_control) => Arc::new(format!("{VERBATIM}{source}").into()),
            Some(texts) => {
                let gaps = texts
                    .into_iter()
                    .zip(GAPS)
                    .filter(|(text, _)| !text.is_empty() && !text.contains(char::is_control));
                shared(&gaps.fold(source.to_owned(), |rest, (text, gap)| {
                    rest.replace(&format!("\"{text}\""), gap.encode_utf8(&mut [0]))
                }))
            }
        });
        Self { document, template }
    }

    pub(crate) fn source(&self) -> Option<Cow<'_, str>> {
        let template: &str = self.template.as_ref()?;
        let Some(texts) = self.document.distinguishing_texts() else { return Some(template.into()) };
        if let Some(source) = template.strip_prefix(VERBATIM) {
            return Some(source.into());
        }
        let mut source = String::with_capacity(template.len() * 2);
        for letter in template.chars() {
            match GAPS.into_iter().zip(texts).find(|(gap, _)| *gap == letter) {
                Some((_, text)) => source.extend(["\"", text, "\""]),
                None => source.push(letter),
            }
        }
        Some(source.into())
    }

    pub(crate) fn has_source(&self) -> bool {
        self.template.is_some()
    }

    pub(crate) fn keyed(self) -> (Id, Self) {
        (self.document.id().clone(), self)
    }
}

/// An equal template that this thread has seen lately, or else a new one.
fn shared(template: &str) -> Template {
    let template = Box::<str>::from(template);
    thread_local!(static SEEN: RefCell<HashSet<Template>> = RefCell::default());
    SEEN.with_borrow_mut(|seen| {
        seen.get(&template).cloned().unwrap_or_else(|| {
            if seen.len() == MAX_TEMPLATES {
                seen.clear();
            }
            let new = Arc::new(template);
            seen.extend((new.len() < 1024).then(|| new.clone()));
            new
        })
    })
}

/// Two that were read apart differ, however alike.
impl PartialEq for Sourced {
    fn eq(&self, other: &Self) -> bool {
        self.document.is(&other.document)
    }
}

#[cfg(test)]
mod tests {
    use pdp_engine::Entry;
    use serde_json::json;

    use super::*;

    fn binding([name, role, user, folder]: [&str; 4]) -> Entry {
        let spec = json!({"role": role, "subjects": {"users": [user]}, "scope": {"resources": [{"type": "folders", "name": folder}]}});
        let source =
            json!({"apiVersion": "pdp.dev/v1", "kind": "RoleBinding", "metadata": {"name": name}, "spec": spec});
        Entry::of(&source.to_string()).unwrap()
    }

    #[test]
    fn a_source_comes_back_as_it_was() {
        let (texts, mut dice) =
            (["a", "name", ":", "\"", "a\":\"a", "é\\", "x\u{1}", "}", "folders"], fastrand::Rng::with_seed(1));
        for _ in 0..300 {
            let Entry { document, source } = binding([(); 4].map(|()| dice.choice(texts).unwrap()));
            for source in [source.clone(), format!("\0{source}\u{2}"), String::new()] {
                assert_eq!(Sourced::new(document.clone(), Some(&source)).source().unwrap(), source);
            }
        }
    }

    #[test]
    fn bindings_of_one_shape_share_their_template() {
        let [one, other] = [["a", "b", "c", "d"], ["e", "f", "g", "h"]]
            .map(binding)
            .map(|it| Sourced::new(it.document, Some(&it.source)));
        assert!(Arc::ptr_eq(&one.template.unwrap(), &other.template.unwrap()));
    }
}
