//! RE2, the dialect of CEL and of Go, in the words of the `regex` crate.

use std::borrow::Cow;

const BOUNDARIES: [&str; 2] = [r"(?-u:\b)", r"(?-u:\B)"];

/// An expression that the `regex` crate reads as RE2 reads this one: `\d`, `\s`, `\w` and `\b` are ASCII, `\Q` quotes, and
/// there are no operations on classes. Doing it twice changes nothing. What only the `regex` crate can read is left as it is.
pub fn from_re2(pattern: &str) -> Cow<'_, str> {
    let (mut out, mut rest) = (String::with_capacity(pattern.len()), pattern);
    while !rest.is_empty() {
        rest = match respelled(rest, &mut out) {
            Some(after) => after,
            None if rest.starts_with('[') => class(rest, &mut out),
            None => outside_class(rest, &mut out),
        };
    }
    if out != pattern && regex_syntax::ast::parse::Parser::new().parse(&out).is_ok() {
        out.into()
    } else {
        pattern.into()
    }
}

/// The next character or escape, and what follows it.
fn token(text: &str) -> (&str, &str) {
    let braced = [r"\p{", r"\P{", r"\x{", r"\u{", r"\U{"].iter().any(|start| text.starts_with(start));
    let plain = || text.chars().take(1 + usize::from(text.starts_with('\\'))).map(char::len_utf8).sum();
    text.split_at(if braced { text.find('}').map_or(text.len(), |at| at + 1) } else { plain() })
}

/// Takes an octal escape or a `\p{^...}`, which are the same in a class and outside of one.
fn respelled<'a>(text: &'a str, out: &mut String) -> Option<&'a str> {
    if let Some((written, rest)) =
        [(r"\p{^", r"\P{"), (r"\P{^", r"\p{")].iter().find_map(|(own, new)| Some((new, text.strip_prefix(own)?)))
    {
        let (name, rest) = rest.split_once('}')?;
        out.extend([written, name, "}"]);
        return Some(rest);
    }
    let rest = text.strip_prefix('\\')?;
    let (digits, rest) = rest.split_at(rest.bytes().take(3).take_while(|digit| matches!(digit, b'0'..=b'7')).count());
    // `\1` alone would be a back-reference.
    let code = u32::from_str_radix(digits, 8).ok().filter(|code| *code == 0 || digits.len() > 1)?;
    out.push_str(&format!(r"\x{{{code:X}}}"));
    Some(rest)
}

fn outside_class<'a>(text: &'a str, out: &mut String) -> &'a str {
    if let Some((done, rest)) = BOUNDARIES.iter().find_map(|done| Some((done, text.strip_prefix(done)?))) {
        out.push_str(done);
        return rest;
    }
    let (token, rest) = token(text);
    out.push_str(match token {
        r"\d" => "[0-9]",
        r"\D" => "[^0-9]",
        r"\w" => "[0-9A-Za-z_]",
        r"\W" => "[^0-9A-Za-z_]",
        r"\s" => r"[\t\n\f\r\x20]",
        r"\S" => r"[^\t\n\f\r\x20]",
        r"\b" => BOUNDARIES[0],
        r"\B" => BOUNDARIES[1],
        r"\<" => "<",
        r"\>" => ">",
        r"\Q" => {
            let (quoted, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
            regex_syntax::escape_into(quoted, out);
            return rest;
        }
        "{" if !is_count(rest) => r"\{",
        other => other,
    });
    rest
}

/// Whether what follows a `{` makes it a repetition.
fn is_count(text: &str) -> bool {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    rest.len() < text.len()
        && rest.strip_prefix(',').unwrap_or(rest).trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('}')
}

fn class<'a>(text: &'a str, out: &mut String) -> &'a str {
    let (opening, mut rest) = text.split_at(if text.starts_with("[^") { 2 } else { 1 });
    out.push_str(opening);
    // Whether the last token may start a range, and whether it was a range's dash.
    let (start, mut may_start, mut in_range) = (rest.len(), false, false);
    while !rest.is_empty() {
        let is_set = rest.starts_with(r"\p") || rest.starts_with(r"\P");
        if let Some(after) = respelled(rest, out) {
            (rest, may_start, in_range) = (after, !is_set && !in_range, false);
            continue;
        }
        let name =
            rest.strip_prefix("[:").map(|it| it.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '^'));
        let (token, after) = match name.and_then(|it| it.strip_prefix(":]")) {
            Some(after) => rest.split_at(rest.len() - after.len()),
            None => token(rest),
        };
        if token == "]" && rest.len() < start {
            out.push(']');
            return after;
        }
        let is_dash = token == "-" && may_start && !after.starts_with(']');
        let written = match token {
            r"\d" => "[:digit:]",
            r"\D" => "[:^digit:]",
            r"\w" => "[:word:]",
            r"\W" => "[:^word:]",
            r"\s" => r"[:blank:]\n\f\r",
            r"\S" => r"[:^space:]\v",
            "[" => r"\[",
            "]" => r"\]",
            "&" => r"\&",
            "~" => r"\~",
            r"\<" => "<",
            r"\>" => ">",
            "-" if !is_dash
                && (in_range || !after.starts_with(']') && (rest.len() < start || after.starts_with('-'))) =>
            {
                r"\-"
            }
            other => other,
        };
        out.push_str(written);
        let is_set = is_set || written.starts_with("[:");
        (rest, may_start, in_range) = (after, !is_set && !is_dash && !in_range, is_dash);
        // The digits of `\x41` are no characters of their own.
        if let (r"\x", Some((digits, after))) = (token, rest.split_at_checked(2)) {
            out.push_str(digits);
            rest = after;
        }
    }
    rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_expression_matches_what_it_does_in_re2() {
        let cases = [
            (r"^\d+$", "12", "\u{661}\u{662}"),
            (r"^[\d.]+$", "1.2", "\u{661}"),
            (r"^[^\D]$", "1", "\u{661}"),
            (r"^\w\W$", "a\u{e9}", "\u{e9}!"),
            (r"^[\w-.]+$", "a-.", "\u{e9}"),
            (r"^\s[\s-z]$", " -", "\u{a0} "),
            (r"^\S[\S]$", "\u{b}\u{b}", "a "),
            (r"\badmin\b", "\u{e9}admin", "sysadmin"),
            (r"a\Bb", "ab", "a b"),
            (r"^[a&&b]$", "&", "c"),
            (r"^[+--]$", ",", "a"),
            (r"^[\x41-\x43-]$", "B", "D"),
            (r"^[[a]]$", "[]", "a"),
            (r"^[][:alpha:]]$", "]", "1"),
            (r"^\Qa.b\E+$", "a.bb", "axb"),
            (r"^\101[\060-\062]\\101$", r"A1\101", r"A3\101"),
            (r"^\p{^Greek}[\P{^Greek}]$", "a\u{3b1}", "\u{3b1}\u{3b1}"),
            (r"^\<a\>$", "<a>", "a"),
            (r"^a{,2}b{2}\p{Greek}\\d$", "a{,2}bb\u{3b1}\\d", "abb\u{3b1}\\d"),
        ];
        for (pattern, matching, other) in cases {
            let translated = from_re2(pattern);
            let regex = regex::Regex::new(&translated).unwrap();
            assert!(regex.is_match(matching) && !regex.is_match(other), "{pattern} as {translated}");
            assert_eq!(from_re2(&translated), translated);
        }
        assert!(matches!(from_re2("^[-a-z0-9-]{1,3}$"), Cow::Borrowed(_)));
    }
}
