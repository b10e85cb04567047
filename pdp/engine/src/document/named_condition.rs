//! `Condition`, compiled.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Id, MAX_LENGTH, MAX_LOGIC_DEPTH, Operand, Program, Term};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NamedCondition {
    pub(crate) id: Id,
    pub(crate) when: Arc<Program>,
}

impl Program {
    /// The same with the conditions that it names written out, to be compared or checked. Its source ends with theirs.
    pub(crate) fn written_out<'a>(self: &Arc<Self>, find: &dyn Fn(&str) -> Option<&'a Self>) -> Arc<Self> {
        if self.uses.is_empty() {
            return self.clone();
        }
        let (mut term, mut writer) = (self.term.clone(), Writer { find, room: MAX_LENGTH, sources: BTreeMap::new() });
        writer.write_out(&mut term, 0);
        // They are quoted, so that two conditions with one source are the same.
        let sources: Vec<String> =
            writer.sources.iter().map(|(name, source)| format!("{name:?} is {source:?}")).collect();
        let source = format!("{} (where {})", self.source, sources.join("; "));
        Arc::new(Self { source, term, depth: self.depth, uses: Vec::new() })
    }
}

/// It stays within the limits, which only a set with errors is past.
struct Writer<'a, 'f> {
    find: &'f dyn Fn(&str) -> Option<&'a Program>,
    room: usize,
    sources: BTreeMap<String, &'a str>,
}

impl Writer<'_, '_> {
    fn write_out(&mut self, term: &mut Term, hops: usize) {
        let Term::Named(name) = term else {
            return term.parts_mut().iter_mut().for_each(|part| self.write_out(part, hops));
        };
        match (self.find)(name).filter(|named| hops < MAX_LOGIC_DEPTH && named.source.len() <= self.room) {
            Some(named) => {
                self.room -= named.source.len();
                self.sources.insert(name.clone(), &named.source);
                *term = named.term.clone();
                self.write_out(term, hops + 1);
            }
            None => *term = Term::Needs(Operand::Failed),
        }
    }
}
