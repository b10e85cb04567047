//! The string functions that can cost far more than the size of their arguments.

use std::sync::{Arc, LazyLock};

use cel::{
    Env, ExecutionError, IdedExpr,
    common::{
        ast::{CallExpr, ComprehensionExpr, Expr, ListExpr, LiteralValue},
        types::{CelBool, DYN_TYPE},
        value::{BuiltinRef, CowVal},
    },
};
use pdp_filter::from_re2;
use regex_automata::meta::Regex;

use super::{
    text,
    tree::{call, node, null},
};
use crate::{
    cache::Cache,
    meter::{CEL_STEPS, MAX_QUESTION_STEPS, spend, too_costly},
};

/// Takes a function's name, its receiver and two arguments. Pays for the call, and passes the receiver on.
const AFFORD: &str = "@afford";
/// Takes a text, a regular expression, and whether that is a literal.
const MATCHES: &str = "@matches";
const COSTLY: [&str; 5] = ["replace", "join", "split", "indexOf", "lastIndexOf"];

/// The least that compiling a regular expression takes.
const REGEX_STEPS: usize = 1000;
/// The regular expressions that policies spell out. Those that requests bring are not kept, and so evict nothing.
static LITERALS: LazyLock<Cache<Option<Regex>>> =
    LazyLock::new(|| Cache::new(512 << 20, |regex: &Option<Regex>| regex.as_ref().map_or(0, Regex::memory_usage)));

pub(super) fn declare(env: &mut Env) {
    // These can only fail by being declared twice.
    let _ = env.add_overload(AFFORD, AFFORD, vec![DYN_TYPE, DYN_TYPE, DYN_TYPE, DYN_TYPE], afford);
    let _ = env.add_overload(MATCHES, MATCHES, vec![DYN_TYPE, DYN_TYPE, DYN_TYPE], matches);
}

/// Makes a call pay before it runs, if it is of one of these functions.
pub(super) fn instrument(part: &mut IdedExpr) {
    let Expr::Call(CallExpr { func_name, target, args }) = &mut part.expr else { return };
    if func_name == "matches" {
        let is_literal = args.last().is_some_and(|pattern| matches!(pattern.expr, Expr::Literal(_)));
        let flag = node(Expr::Literal(LiteralValue::Boolean(is_literal.into())));
        *part = call(MATCHES, target.take().map(|it| *it).into_iter().chain(args.drain(..)).chain([flag]).collect());
    } else if let Some(target) = target.as_deref_mut().filter(|_| COSTLY.contains(&func_name.as_str())) {
        // The arguments are needed twice, so each is worked out once into a variable.
        let variables = ["@0", "@1"];
        let variable = |name: &str| node(Expr::Ident(name.to_owned()));
        let values: Vec<_> =
            variables.iter().zip(args).map(|(name, it)| (name, std::mem::replace(it, variable(name)))).collect();
        let name = node(Expr::Literal(LiteralValue::String(func_name.clone().into())));
        let given = values.iter().map(|(name, _)| variable(name)).chain(std::iter::repeat_with(null)).take(2);
        *target = call(AFFORD, [name, std::mem::replace(target, null())].into_iter().chain(given).collect());
        // The receiver is worked out inside these bindings, and has its own where it uses the same names.
        *part = values.into_iter().fold(std::mem::replace(part, null()), |body, (name, value)| bind(name, value, body));
    }
}

fn afford<'b, 'v>(arguments: Vec<CowVal<'b, 'v>>) -> Result<CowVal<'b, 'v>, ExecutionError> {
    let [name, receiver, first, second] = arguments.try_into().map_err(|_| too_costly())?;
    let (whole, part) = (text(&receiver).unwrap_or_default(), text(&first).unwrap_or_default());
    let steps = match (text(&name), receiver.as_builtin()) {
        (Some("replace"), _) => whole.matches(part).count().saturating_mul(4 + text(&second).map_or(0, str::len)) / 4,
        (Some("split"), _) => whole.matches(part).count().saturating_mul(CEL_STEPS),
        (Some("join"), BuiltinRef::List(list)) => list.inner().len().saturating_mul(part.len()) / 4,
        _ => whole.len().saturating_mul(64 + part.len()) / 256,
    };
    // However many steps a call has left, no one value gets more memory than a question could pay for.
    let is_paid = spend(if steps as u64 > MAX_QUESTION_STEPS { usize::MAX } else { steps });
    is_paid.then_some(receiver).ok_or_else(too_costly)
}

fn matches<'b, 'v>(arguments: Vec<CowVal<'b, 'v>>) -> Result<CowVal<'b, 'v>, ExecutionError> {
    let failed = || ExecutionError::function_error("matches", "it takes a string and a regular expression");
    let [subject, source, is_literal] = arguments.try_into().map_err(|_| failed())?;
    let (subject, source) = text(&subject).zip(text(&source)).ok_or_else(failed)?;
    spend((1 + subject.len() / 16).saturating_mul(4 + source.len() / 16)).then_some(()).ok_or_else(too_costly)?;
    let regex = if is_literal.downcast_ref::<CelBool>().is_some_and(|flag| *flag.inner()) {
        LITERALS.get(&source).unwrap_or_else(|| {
            let regex = Arc::new(Regex::new(&from_re2(source)).ok());
            LITERALS.insert(&source, regex.clone());
            regex
        })
    } else {
        spend(REGEX_STEPS + source.len() * 16).then_some(()).ok_or_else(too_costly)?;
        let built = Regex::new(&from_re2(source));
        spend(built.as_ref().map_or_else(|error| error.size_limit().unwrap_or_default(), Regex::memory_usage) / 8);
        Arc::new(built.ok())
    };
    Ok(CowVal::owned(CelBool::from((*regex).as_ref().ok_or_else(failed)?.is_match(subject))))
}

/// A loop of no turns, whose accumulator is the variable.
fn bind(name: &str, value: IdedExpr, body: IdedExpr) -> IdedExpr {
    node(Expr::Comprehension(Box::new(ComprehensionExpr {
        iter_range: node(Expr::List(ListExpr::new(Vec::new()))),
        iter_var: "@unused".to_owned(),
        iter_var2: None,
        accu_var: name.to_owned(),
        accu_init: value,
        loop_cond: null(),
        loop_step: null(),
        result: body,
    })))
}
