//! CEL conditions. What reads `resource` must translate exactly to the filter tree, or it is refused.

mod comparisons;
mod forms;
mod loops;
mod names;
mod operands;
mod peers;
mod times;
mod translate;

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
};

use cel::{IdedExpr, common::ast::SourceInfo};
use schemars::JsonSchema;
use serde::Deserialize;

use super::input::Input;
use crate::{
    document::{Body, Condition, MAX_LENGTH, NamedCondition, Program},
    language::{self, CEL, tree},
    meter::{self, MAX_QUESTION_STEPS},
    source::{Name, Node, Span, quoted},
};

const MAX_NESTING: u16 = 24;
/// Bounds the depth of a chain such as `a + b + c + ...`, which the parser does not count as nesting, and with
/// it the stack that evaluation needs.
const MAX_DEPTH: usize = 48;

/// Why an expression is refused.
struct Refusal {
    /// The part of the source to point at.
    span: Span,
    message: String,
    help: String,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct NamedSpec {
    when: Name,
    #[serde(rename = "description")]
    _description: Option<String>,
}

pub(super) fn named(input: &Input<'_>) -> Option<Body> {
    let (spec, node): (NamedSpec, _) = input.spec()?;
    input.mark_rule(0, node, &["when"]);
    // One with errors still has its name, or each use of it would be one more.
    let compiled = compile(input, &spec.when.0, node.at("when"));
    let when = compiled.program().cloned().or_else(|| Some(Arc::new(program("true").ok()?.0)))?;
    Some(Body::Condition(Arc::new(NamedCondition { id: input.id.clone(), when })))
}

pub(super) fn compile(input: &Input<'_>, source: &str, node: &Node) -> Condition {
    let too_costly = || Refusal {
        span: 0..source.len(),
        message: format!(
            "the constants in this condition take more than {MAX_QUESTION_STEPS} steps to work out, with what it repeats"
        ),
        help: "write their values out".to_owned(),
    };
    match meter::within(MAX_QUESTION_STEPS, || program(source))
        .map_or_else(|| Err(too_costly()), |(program, _)| program)
    {
        Ok((program, doubts)) => {
            doubts.into_iter().for_each(|Refusal { message, help, .. }| input.warn(node, message, help));
            Condition::Cel(Arc::new(program))
        }
        Err(Refusal { span, message, help }) => {
            let written = input.report.file().text().get(node.span.clone()).unwrap_or_default();
            let place = |offset| node.span.start + offset_as_written(written, source, offset);
            input.report.error_at(place(span.start)..place(span.end.saturating_sub(1)) + 1, message, help);
            Condition::ALWAYS
        }
    }
}

impl TryFrom<String> for Program {
    type Error = String;

    fn try_from(source: String) -> Result<Self, String> {
        program(&source).map(|(program, _)| program).map_err(|refusal| refusal.message)
    }
}

/// With the warnings.
fn program(source: &str) -> Result<(Program, Vec<Refusal>), Refusal> {
    parsed(source, &names::VARIABLES, |expression, text| {
        let (source, term) = (source.to_owned(), translate::translate(expression, text)?);
        Ok((Program { source, term, depth: text.depth.get(), uses: text.uses.take() }, text.doubts.take()))
    })
}

/// An expression that is only ever interpreted. An error's first line is the message, and its second the help.
pub(crate) fn expression_over(source: &str, variables: &[&str]) -> Result<IdedExpr, String> {
    parsed(source, variables, |expression, _| Ok(language::prepared(&expression)))
        .map_err(|Refusal { message, help, .. }| format!("{message}\n{help}"))
}

fn parsed<T>(
    source: &str,
    variables: &[&str],
    then: impl FnOnce(IdedExpr, &Text<'_>) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    if source.len() > MAX_LENGTH {
        let message = format!("this condition is longer than {MAX_LENGTH} bytes");
        return Err(Refusal { span: 0..1, message, help: "split it over several rules".to_owned() });
    }
    // The parser recurses, and how deep is only known afterwards. Pages that it does not touch cost nothing.
    let stack = (8 << 20) + source.len() * 2048;
    stacker::maybe_grow(stack, stack, || {
        let parsed = CEL.parser().max_recursion_depth(MAX_NESTING).parse_with_source_info(source);
        let (mut expression, info) = parsed.map_err(|errors| syntax_error(source, errors.errors.first()))?;
        let (doubts, names, depth, uses) = Default::default();
        let text = Text { source, info, doubts, names, depth, uses };
        text.names.expand_sets(&mut expression);
        names::check(&expression, variables, &text)?;
        then(expression, &text)
    })
}

fn syntax_error(source: &str, error: Option<&cel::ParseError>) -> Refusal {
    if error.is_some_and(|error| error.msg.to_lowercase().contains("recursion")) {
        let message = format!("this condition nests more than {MAX_NESTING} brackets");
        return Refusal { span: 0..source.len(), message, help: "flatten it".to_owned() };
    }
    let (line, column) = error.map_or((1, 1), |error| error.pos);
    let before: usize = source.split_inclusive('\n').take(line.max(1).unsigned_abs() - 1).map(str::len).sum();
    let mut rest = source.get(before..).unwrap_or_default().char_indices();
    let start =
        rest.nth(column.max(1).unsigned_abs() - 1).map_or(source.len().saturating_sub(1), |(at, _)| before + at);
    // The parser goes on to list every token it would have taken.
    let cause = error.and_then(|error| error.msg.trim_start_matches("Syntax error: ").split(" expecting ").next());
    Refusal {
        span: start..start + 1,
        message: format!("this is not valid CEL: {}", cause.unwrap_or_default().replace('\n', " ")),
        help: "a condition reads like `resource.fields.owner == principal.username && action != \"delete\"`".to_owned(),
    }
}

/// An expression's source, and where its parts are.
struct Text<'a> {
    source: &'a str,
    info: SourceInfo,
    doubts: RefCell<Vec<Refusal>>,
    names: forms::Names,
    /// As in [`Program`], so far.
    depth: Cell<usize>,
    uses: RefCell<Vec<(String, usize)>>,
}

impl Text<'_> {
    /// One warning is enough for a part and all that holds it.
    fn warn(&self, part: &IdedExpr, problem: &str, help: &str) {
        let (doubt, mut doubts) = (self.refuse(part, problem, help), self.doubts.borrow_mut());
        if !doubts.iter().any(|earlier| doubt.span.contains(&earlier.span.start)) {
            doubts.push(doubt);
        }
    }

    /// A refusal that quotes the part, and then says `problem`.
    fn refuse(&self, part: &IdedExpr, problem: &str, help: impl Into<String>) -> Refusal {
        let span = self.span(part);
        let message = format!("{} {problem}", quoted(self.source.get(span.clone()).unwrap_or(self.source)));
        Refusal { span, message, help: help.into() }
    }

    /// The parser notes one token for each node: a call's `(` and a selection's `.`, but not the names beside them.
    fn span(&self, part: &IdedExpr) -> Span {
        let (mut start, mut end, mut pending) = (self.source.len(), 0, vec![part]);
        while let Some(part) = pending.pop() {
            if let Some((from, to)) = self.info.offset_for(part.id) {
                (start, end) = (start.min(from as usize), end.max(to as usize + 1));
            }
            pending.extend(tree::children(part));
        }
        let (bytes, is_word) = (self.source.as_bytes(), |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_');
        while start > 0 && bytes.get(start - 1).is_some_and(is_word) {
            start -= 1;
        }
        let count = |bytes: &[u8], these: &[u8]| bytes.iter().filter(|byte| these.contains(byte)).count();
        let unclosed = |end| bytes.get(start..end).is_some_and(|part| count(part, b"([{") > count(part, b")]}"));
        while bytes.get(end).is_some_and(|next| is_word(next) || (b")]} ".contains(next) && unclosed(end))) {
            end += 1;
        }
        self.source.floor_char_boundary(start.min(end))..self.source.ceil_char_boundary(end)
    }
}

/// Where a byte of a scalar's value is in its YAML text, which adds quotes, escapes and indentation but keeps the order.
fn offset_as_written(written: &str, value: &str, offset: usize) -> usize {
    let mut rest = written.char_indices();
    let mut found = 0;
    for (_, wanted) in value.char_indices().take_while(|(at, _)| *at <= offset).filter(|(_, c)| !c.is_whitespace()) {
        found = rest.find(|(_, c)| *c == wanted).map_or(found, |(at, _)| at);
    }
    found
}
