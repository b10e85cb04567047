//! The paths that a route's rule matches.

use globset::GlobBuilder;
use pdp_filter::Regex;
use serde::{Deserialize, Serialize};

use crate::source::quoted;

/// Segments that are literals, `{variables}` or globs, and perhaps a rest that starts at a `**`. It is stored as its text.
#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct PathPattern {
    text: String,
    segments: Vec<Segment>,
    rest: Rest,
}

#[derive(Debug)]
enum Segment {
    /// The text, and the text folded.
    Literal(String, String),
    Variable(String),
    /// `*`, which is too common to spend a glob's memory on.
    Any,
    Glob(Box<Glob>),
}

#[derive(Debug)]
enum Rest {
    Nothing {
        trailing_slash: bool,
    },
    /// A final `**`. It takes the bare prefix too, or `/admin/**` would leave `/admin` to a later rule.
    Anything,
    Glob(Box<Glob>),
}

#[derive(Debug)]
struct Glob {
    exact: Regex,
    folded: Regex,
}

/// How a path fits a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    No,
    /// Only for a backend that ignores case, a final slash, or dots and spaces at the end of a segment, as many do.
    Loosely,
    /// It would, with or without its final slash.
    ButForSlash,
    Exactly,
}

/// A segment without the differences that [`Fit::Loosely`] overlooks.
pub(crate) fn fold(segment: &str) -> String {
    fold_case(segment.trim_end_matches(['.', ' ']))
}

fn fold_case(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.to_uppercase().to_lowercase() }
}

impl PathPattern {
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// The index of the segment that a variable stands for.
    pub(crate) fn variable(&self, name: &str) -> Option<usize> {
        self.segments.iter().position(|segment| matches!(segment, Segment::Variable(own) if own == name))
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.segments
            .iter()
            .filter_map(|segment| if let Segment::Variable(name) = segment { Some(name.as_str()) } else { None })
    }

    /// The literal segments that it starts with, folded.
    pub(crate) fn folded_prefix(&self) -> impl Iterator<Item = &str> {
        self.segments
            .iter()
            .map_while(|segment| if let Segment::Literal(_, folded) = segment { Some(folded.as_str()) } else { None })
    }

    /// Whether it has no `**`, and so says if the path ends in a slash.
    pub(crate) fn has_fixed_end(&self) -> bool {
        matches!(self.rest, Rest::Nothing { .. })
    }

    /// `path` has each segment with its folded form. An empty one never fills a variable.
    pub(crate) fn fit(&self, path: &[(String, String)], has_trailing_slash: bool) -> Fit {
        let Some((leading, rest)) = path.split_at_checked(self.segments.len()) else { return Fit::No };
        let mut fit = Fit::Exactly;
        for (segment, (text, folded)) in self.segments.iter().zip(leading) {
            fit = fit.min(match segment {
                Segment::Literal(exact, loose) => grade(exact == text, || loose == folded),
                Segment::Variable(_) | Segment::Any => grade(!text.is_empty(), || true),
                Segment::Glob(glob) => grade(glob.exact.is_match(text), || glob.folded.is_match(folded)),
            });
            if fit == Fit::No {
                return fit;
            }
        }
        fit.min(match &self.rest {
            Rest::Nothing { .. } if !rest.is_empty() => Fit::No,
            Rest::Nothing { trailing_slash } if *trailing_slash != has_trailing_slash => Fit::ButForSlash,
            Rest::Nothing { .. } | Rest::Anything => Fit::Exactly,
            Rest::Glob(glob) => {
                let (exact, folded): (Vec<&str>, Vec<&str>) =
                    rest.iter().map(|(text, folded)| (text.as_str(), folded.as_str())).unzip();
                let ends_well = !has_trailing_slash || self.text.ends_with("/**");
                grade(ends_well && glob.exact.is_match(&exact.join("/")), || glob.folded.is_match(&folded.join("/")))
            }
        })
    }
}

fn grade(exactly: bool, loosely: impl FnOnce() -> bool) -> Fit {
    if exactly {
        Fit::Exactly
    } else if loosely() {
        Fit::Loosely
    } else {
        Fit::No
    }
}

impl Serialize for PathPattern {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.text.serialize(serializer)
    }
}

/// An error's first line is the message, and its second the help.
impl TryFrom<String> for PathPattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let refuse = |problem: &str, help: &str| Err(format!("the path {} {problem}\n{help}", quoted(&text)));
        let Some(body) = text.strip_prefix('/') else {
            return refuse("does not start with `/`", "write it like `/pods/{name}`");
        };
        if body.contains(['%', ';', '#', '\\']) || (body.contains('?') && body.contains('=')) {
            return refuse(
                "holds `%`, `;`, `#`, `\\` or a query",
                "write it decoded, and without a query; `?` matches any one character",
            );
        }
        let mut parts: Vec<&str> = body.split('/').collect();
        let trailing_slash = parts.pop_if(|last| last.is_empty()).is_some();
        if parts.iter().any(|part| fold(part).is_empty()) {
            return refuse("has an empty or dot segment", "remove it");
        }

        let (leading, tail) = parts.split_at(parts.iter().position(|part| part.contains("**")).unwrap_or(parts.len()));
        let segments = leading.iter().map(|part| segment(part)).collect::<Result<Vec<_>, _>>()?;
        let rest = match tail {
            [] => Rest::Nothing { trailing_slash },
            _ if trailing_slash => return refuse("ends in `/` after a `**`", "remove the final `/`"),
            ["**"] => Rest::Anything,
            _ => Rest::Glob(glob(&tail.join("/"))?),
        };
        let pattern = Self { text: text.clone(), segments, rest };
        if let Some(name) =
            pattern.variables().find(|name| pattern.variables().filter(|other| other == name).count() > 1)
        {
            return Err(format!("the path has two variables called {}\nrename one", quoted(name)));
        }
        Ok(pattern)
    }
}

fn segment(part: &str) -> Result<Segment, String> {
    let is_name = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    Ok(match part.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).filter(is_name) {
        Some(name) => Segment::Variable(name.to_owned()),
        None if part == "*" => Segment::Any,
        None if part.contains(['*', '?', '[', '{', '}']) => Segment::Glob(glob(part)?),
        None => Segment::Literal(part.to_owned(), fold(part)),
    })
}

fn glob(text: &str) -> Result<Box<Glob>, String> {
    // To a glob, `{name}` is a choice of one, and would match the word itself.
    if text.split('{').skip(1).any(|rest| rest.split_once('}').is_some_and(|(inside, _)| !inside.contains(','))) {
        return Err(format!(
            "{} is not a variable\na variable is a whole segment, such as `/{{name}}/`, before any `**`",
            quoted(text)
        ));
    }
    if text.split('/').any(|part| part.contains("**") && part != "**") {
        return Err(format!(
            "{} has `**` inside a segment\ngive it a segment of its own, as in `/static/**/*.css`",
            quoted(text)
        ));
    }
    let build = |text: &str, fold| {
        // As in `Rest::Anything`, a final `/**` takes the path before it too.
        let globs = [text].into_iter().chain(text.strip_suffix("/**"));
        let choices = globs.map(|glob| over_characters(glob, fold)).collect::<Result<Vec<_>, _>>()?;
        Regex::new(&choices.join("|")).map_err(|error| error.to_string())
    };
    let matchers = build(text, false).and_then(|exact| Ok(Glob { exact, folded: build(&fold_case(text), true)? }));
    matchers.map(Box::new).map_err(|problem| format!("{} is not a glob: {problem}\ncorrect it", quoted(text)))
}

/// globset's expression is over bytes, where `?` would not match `é`. This is the same one over characters.
fn over_characters(glob: &str, fold: bool) -> Result<String, String> {
    let glob = GlobBuilder::new(glob).literal_separator(true).case_insensitive(fold).build();
    let glob = glob.map_err(|error| error.kind().to_string())?;
    // A path holds no `%` or `\`, so each `\x` here is a byte of a character beyond ASCII.
    let escaped = glob.regex().trim_start_matches("(?-u)").replace("\\x", "%");
    Ok(format!("(?s:{})", percent_encoding::percent_decode_str(&escaped).decode_utf8_lossy()))
}
