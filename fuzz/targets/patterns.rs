//! Wildcards match what the same regular expression does. The input is a text, and then a pattern on each line.
#![no_main]

use pdp_filter::Patterns;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut lines = input.split('\n');
    let (text, patterns) = (lines.next().unwrap_or_default(), Vec::from_iter(lines));
    let matches = |pattern: &&str| {
        let regex = regex::escape(pattern).replace(r"\?", ".").replace(r"\*", ".*");
        regex::Regex::new(&format!("(?s)^{regex}$")).expect("it is escaped").is_match(text)
    };
    assert_eq!(Patterns::parse(&patterns).matches(text), patterns.iter().any(matches));
    assert_eq!(Patterns::exactly(&patterns).matches(text), patterns.contains(&text));
});
