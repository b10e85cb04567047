//! Sets of literals and wildcards.
//!
//! Path globs do not fit names: their `?` matches a byte, `[` and `{` are special, and each set costs kilobytes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use smol_str::SmolStr;

/// Up to this many literals, comparing each is quicker than hashing.
const HASH_ABOVE: usize = 8;

/// Literals, and patterns in which `*` is any run of characters and `?` is one character.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Spelled", into = "Spelled")]
pub struct Patterns {
    /// Sorted, without repeats. Most sets are one short name, which is then inline and costs no wait for memory.
    literals: SmallVec<[SmolStr; 1]>,
    hashed: Option<Arc<foldhash::HashSet<SmolStr>>>,
    wildcards: Box<[Wildcard]>,
}

impl Patterns {
    /// A set from literals, in which nothing is special, and patterns.
    pub fn new(
        literals: impl IntoIterator<Item = impl AsRef<str>>,
        patterns: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        let mut literals: SmallVec<[SmolStr; 1]> = literals.into_iter().map(|text| text.as_ref().into()).collect();
        literals.sort_unstable();
        literals.dedup();
        literals.shrink_to_fit();
        let mut wildcards: Vec<Wildcard> = patterns.into_iter().map(|text| Wildcard::new(text.as_ref())).collect();
        wildcards.sort_unstable();
        wildcards.dedup();
        let hashed = (literals.len() > HASH_ABOVE).then(|| Arc::new(literals.iter().cloned().collect()));
        Self { literals, hashed, wildcards: wildcards.into() }
    }

    /// A set from entries as people write them: one that holds `*` or `?` is a pattern.
    pub fn parse(entries: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let (patterns, literals): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|entry| entry.as_ref().contains(['*', '?']));
        Self::new(literals, patterns)
    }

    /// A set of literals only.
    pub fn exactly(literals: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(literals, [""; 0])
    }

    /// The set that matches every text.
    pub fn anything() -> Self {
        Self::parse(["*"])
    }

    /// Whether the text is one of the literals or matches one of the patterns.
    pub fn matches(&self, text: &str) -> bool {
        let listed = match &self.hashed {
            Some(set) => set.contains(text),
            None => self.literals.iter().any(|literal| **literal == *text),
        };
        listed || self.wildcards.iter().any(|wildcard| wildcard.matches(text))
    }

    /// Whether the set has no entries.
    pub fn is_empty(&self) -> bool {
        self.literals.is_empty() && self.wildcards.is_empty()
    }

    /// Whether the set holds the pattern `*`.
    pub fn matches_anything(&self) -> bool {
        self.patterns().any(|pattern| pattern == "*")
    }

    /// The literals, sorted.
    pub fn literals(&self) -> impl Iterator<Item = &str> {
        self.literals.iter().map(|literal| &**literal)
    }

    pub(crate) fn pattern_count(&self) -> usize {
        self.wildcards.len()
    }

    /// The patterns, sorted.
    pub fn patterns(&self) -> impl Iterator<Item = &str> {
        self.wildcards.iter().map(|wildcard| &*wildcard.text)
    }
}

impl PartialEq for Patterns {
    fn eq(&self, other: &Self) -> bool {
        self.literals == other.literals && self.wildcards == other.wildcards
    }
}

impl Eq for Patterns {}

impl std::hash::Hash for Patterns {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.literals, &self.wildcards).hash(state);
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Spelled {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    literals: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    patterns: Vec<String>,
}

impl From<Spelled> for Patterns {
    fn from(Spelled { literals, patterns }: Spelled) -> Self {
        Self::new(literals, patterns)
    }
}

impl From<Patterns> for Spelled {
    fn from(set: Patterns) -> Self {
        Self { literals: set.literals().map(Into::into).collect(), patterns: set.patterns().map(Into::into).collect() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Wildcard {
    text: Box<str>,
    /// Where the `*` is, if it is the only wildcard: then a prefix and a suffix decide.
    only_star: Option<usize>,
}

impl Wildcard {
    fn new(text: &str) -> Self {
        let simple = text.matches(['*', '?']).count() == 1;
        Self { text: text.into(), only_star: text.find('*').filter(|_| simple) }
    }

    fn matches(&self, text: &str) -> bool {
        match self.only_star.and_then(|star| self.text.get(..star).zip(self.text.get(star + 1..))) {
            Some((prefix, suffix)) => text.strip_prefix(prefix).is_some_and(|rest| rest.ends_with(suffix)),
            None => matches_by_character(&self.text, text),
        }
    }
}

/// On a mismatch only the latest `*` takes one more character, so the cost is at most pattern × text.
fn matches_by_character(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    let mut after_star = None;
    loop {
        let matched = match pattern.next() {
            Some('*') => {
                after_star = Some((pattern.clone(), text.clone()));
                true
            }
            Some(wanted) => text.next().is_some_and(|found| wanted == '?' || wanted == found),
            None if text.as_str().is_empty() => return true,
            None => false,
        };
        if !matched {
            let Some((resume_pattern, resume_text)) = &mut after_star else { return false };
            if resume_text.next().is_none() {
                return false;
            }
            (pattern, text) = (resume_pattern.clone(), resume_text.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, text: &str) -> bool {
        Patterns::parse([pattern]).matches(text)
    }

    #[test]
    fn a_question_mark_is_one_character_of_any_width() {
        for one in ["a", "é", "語", "🦀", "/", "\n"] {
            assert!(matches("team-?-prod", &format!("team-{one}-prod")), "{one}");
        }
        assert!(!matches("team-?-prod", "team--prod"));
        assert!(!matches("team-??-prod", "team-é-prod"));
    }

    #[test]
    fn nothing_else_is_special() {
        for text in ["a[1]", "{a,b}", "a.b", r"a\b", "a+", "(a|b)", "^a$", "[!a]"] {
            assert!(matches(&format!("{text}*"), &format!("{text}x")), "{text}");
        }
        assert!(!matches("a[1]*", "a1x"));
        assert!(!matches("{a,b}*", "a"));
        assert!(!matches("**/a", "a"));
        assert!(matches("a*", "a/b/c"));
    }

    #[test]
    fn a_prefix_and_a_suffix_do_not_overlap() {
        assert!(!matches("ab*ba", "aba"));
        assert!(matches("ab*ba", "abba"));
    }

    #[test]
    fn a_literal_star_is_only_a_star() {
        assert!(Patterns::exactly(["*"]).matches("*"));
        assert!(!Patterns::exactly(["*"]).matches("a"));
    }

    #[test]
    fn many_literals_are_hashed() {
        let set = Patterns::parse((0..1000).map(|n| format!("ns-{n}")));
        assert!(set.hashed.is_some());
        assert!(set.matches("ns-999"));
        assert!(!set.matches("ns-1000"));
    }

    #[test]
    fn wildcards_agree_with_a_regular_expression() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut word = |alphabet: &[char]| -> String {
            (0..rng.usize(..7)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
        };
        for _ in 0..300 {
            let pattern = word(&['a', 'é', '*', '?']);
            let regex = regex::Regex::new(&format!("^{}$", pattern.replace('?', ".").replace('*', ".*"))).unwrap();
            for _ in 0..30 {
                let text = word(&['a', 'é', '*']);
                assert_eq!(matches(&pattern, &text), regex.is_match(&text), "{pattern} on {text}");
            }
        }
    }
}
