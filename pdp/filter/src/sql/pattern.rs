//! Wildcards and regular expressions, spelled for a database.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

/// How many `GLOB`s one regular expression may become.
const MAX_CHOICES: usize = 64;
/// PostgreSQL's largest count in `{n,m}`.
const MAX_COUNT: u32 = 255;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Piece {
    Char(char),
    /// Any one character.
    One,
    /// Any run of characters.
    Run,
}

pub(super) fn wildcards(pattern: &str) -> Vec<Piece> {
    let piece = |c| match c {
        '*' => Piece::Run,
        '?' => Piece::One,
        c => Piece::Char(c),
    };
    pattern.chars().map(piece).collect()
}

pub(super) fn like(pieces: &[Piece]) -> String {
    let spelled = pieces.iter().map(|piece| match piece {
        Piece::Run => "%".to_owned(),
        Piece::One => "_".to_owned(),
        Piece::Char(c @ ('%' | '_' | '\\')) => format!("\\{c}"),
        Piece::Char(c) => c.to_string(),
    });
    spelled.collect()
}

pub(super) fn glob(pieces: &[Piece]) -> String {
    let spelled = pieces.iter().map(|piece| match piece {
        Piece::Run => "*".to_owned(),
        Piece::One => "?".to_owned(),
        Piece::Char(c @ ('*' | '?' | '[')) => format!("[{c}]"),
        Piece::Char(c) => c.to_string(),
    });
    spelled.collect()
}

/// The two syntaxes differ in `\d`, `\b`, `.`, case and more. So this spells out each class and flag as code points.
pub(super) fn postgres_regex(regex: &str) -> Option<String> {
    advanced(&regex_syntax::parse(regex).ok()?)
}

fn advanced(hir: &Hir) -> Option<String> {
    let escaped = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_ascii_punctuation() => format!("\\{c}"),
        _ => format!("\\U{:08X}", u32::from(c)),
    };
    Some(match hir.kind() {
        HirKind::Empty => String::new(),
        HirKind::Literal(bytes) => std::str::from_utf8(&bytes.0).ok()?.chars().map(escaped).collect(),
        HirKind::Class(class) => {
            let spelled: String =
                ranges(class)?.into_iter().map(|(from, to)| format!("{}-{}", escaped(from), escaped(to))).collect();
            (!spelled.is_empty()).then(|| format!("[{spelled}]"))?
        }
        HirKind::Look(Look::Start) => "^".to_owned(),
        HirKind::Look(Look::End) => "$".to_owned(),
        HirKind::Look(_) => return None,
        HirKind::Repetition(repeat) if repeat.max.unwrap_or(repeat.min) > MAX_COUNT => return None,
        HirKind::Repetition(repeat) => {
            let max = repeat.max.map(|max| max.to_string()).unwrap_or_default();
            format!("(?:{}){{{},{max}}}", advanced(&repeat.sub)?, repeat.min)
        }
        HirKind::Capture(group) => advanced(&group.sub)?,
        HirKind::Concat(parts) => parts.iter().map(advanced).collect::<Option<_>>()?,
        HirKind::Alternation(parts) => {
            format!("(?:{})", parts.iter().map(advanced).collect::<Option<Vec<_>>>()?.join("|"))
        }
    })
}

fn ranges(class: &Class) -> Option<Vec<(char, char)>> {
    let class = match class {
        Class::Unicode(class) => class.clone(),
        Class::Bytes(class) => class.to_unicode_class()?,
    };
    Some(class.iter().map(|range| (range.start(), range.end())).collect())
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Char(char),
    Start,
    End,
    /// Something repeated any number of times. At an end that is not anchored, it changes nothing.
    Repeats,
}

/// Wildcard patterns that together match the same strings, if the expression is a short choice of fixed texts.
pub(super) fn regex_as_wildcards(regex: &str) -> Option<Vec<Vec<Piece>>> {
    let pieces = |steps: Vec<Step>| {
        let mut steps = steps.as_slice();
        while let [Step::Repeats, rest @ ..] | [rest @ .., Step::Repeats] = steps {
            steps = rest;
        }
        let (before, steps) = steps.strip_prefix(&[Step::Start]).map_or((Some(Piece::Run), steps), |rest| (None, rest));
        let (after, steps) = steps.strip_suffix(&[Step::End]).map_or((Some(Piece::Run), steps), |rest| (None, rest));
        let text = steps.iter().map(|step| if let Step::Char(c) = step { Some(Piece::Char(*c)) } else { None });
        before.map(Some).into_iter().chain(text).chain(after.map(Some)).collect()
    };
    choices(&regex_syntax::parse(regex).ok()?)?.into_iter().map(pieces).collect()
}

fn choices(hir: &Hir) -> Option<Vec<Vec<Step>>> {
    let then = |heads: Vec<Vec<Step>>, tails: Vec<Vec<Step>>| {
        let joined = heads.iter().flat_map(|head| tails.iter().map(move |tail| [&head[..], tail].concat()));
        (heads.len() * tails.len() <= MAX_CHOICES).then(|| joined.collect::<Vec<_>>())
    };
    let all = match hir.kind() {
        HirKind::Empty => vec![Vec::new()],
        HirKind::Literal(bytes) => vec![std::str::from_utf8(&bytes.0).ok()?.chars().map(Step::Char).collect()],
        HirKind::Class(class) => {
            let members = ranges(class)?.into_iter().flat_map(|(from, to)| from..=to);
            members.take(MAX_CHOICES + 1).map(|c| vec![Step::Char(c)]).collect()
        }
        HirKind::Look(Look::Start) => vec![vec![Step::Start]],
        HirKind::Look(Look::End) => vec![vec![Step::End]],
        HirKind::Look(_) => return None,
        HirKind::Repetition(repeat) => match (repeat.min, repeat.max) {
            (0, Some(1)) => [vec![Vec::new()], choices(&repeat.sub)?].concat(),
            (0, _) => vec![vec![Step::Repeats]],
            (1, None) => then(choices(&repeat.sub)?, vec![vec![Step::Repeats]])?,
            _ => return None,
        },
        HirKind::Capture(group) => choices(&group.sub)?,
        HirKind::Concat(parts) => parts.iter().try_fold(vec![Vec::new()], |heads, part| then(heads, choices(part)?))?,
        HirKind::Alternation(parts) => parts.iter().map(choices).collect::<Option<Vec<_>>>()?.concat(),
    };
    (all.len() <= MAX_CHOICES).then_some(all)
}
