//! Finds the rule that every reading of a request leads to.

use super::{
    Admission, Case, HttpRequest, Matched, canonical_host,
    overrides::{self, Override},
    readings::{self, Reading},
};
use crate::{
    document::{Fit, Route, RouteRule},
    evaluate::Reason,
    snapshot::Snapshot,
};

type Candidate<'a> = (&'a Route, usize, &'a RouteRule);

impl Snapshot {
    /// The first rule that matches, or the denial. Routes for the exact host go first, then those for the longest
    /// wildcard, then those for any host.
    pub fn route<'a>(&'a self, request: HttpRequest<'a>) -> Result<Matched<'a>, Box<Admission>> {
        let found = self.matching(request).map_err(|problem| Admission::refusal(Reason::BadHttpRequest, problem))?;
        Ok(found.ok_or_else(|| Admission::refusal(Reason::NoMatchingRoute, String::new()))?)
    }

    fn matching<'a>(&'a self, request: HttpRequest<'a>) -> Result<Option<Matched<'a>>, String> {
        let host = canonical_host(request.host).ok_or("the host is not valid")?;
        if !overrides::is_method(request.method) {
            return Err("the method is not in capital letters".to_owned());
        }
        let (readings, overrides) = (readings::of(request.target)?, overrides::of_method(request));
        if overrides::overrides_path(request) {
            return Err("a header overrides the path".to_owned());
        }
        let wildcards = host.match_indices('.').filter_map(|(at, _)| host.get(at..)).map(|suffix| format!("*{suffix}"));
        let patterns = [host.clone()].into_iter().chain(wildcards).chain(["*".to_owned()]);

        // The rules for this path with or without its final slash, which a backend may serve in its place.
        let mut twins: Vec<Case<'a>> = Vec::new();
        let differs = |case: &Case<'_>| {
            format!("the path differs from that of {} only in case or in how it ends", name(case.route, case.index))
        };
        for candidate in patterns.flat_map(|pattern| self.candidates(pattern, &readings)) {
            let (fit, mut cases) = cases(candidate, request.method, &readings, &overrides)?;
            let Some(first) = cases.first() else { continue };
            match (fit, twins.first()) {
                (Fit::ButForSlash, _) => twins.extend(cases),
                // Going on would hand `/Admin` or `/admin/` to a laxer rule than `/admin` has.
                (Fit::No | Fit::Loosely, _) => return Err(differs(first)),
                (Fit::Exactly, Some(twin)) if !first.rule.path.has_fixed_end() => return Err(differs(twin)),
                (Fit::Exactly, _) => {
                    let first = cases.remove(0);
                    cases.extend(twins);
                    return Ok(Some(Matched { request, host: host.clone(), first, others: cases }));
                }
            }
        }
        match (twins.first(), readings.iter().find_map(|reading| reading.target.as_ref().err())) {
            (Some(twin), _) => Err(differs(twin)),
            (None, Some(problem)) => Err((*problem).to_owned()),
            (None, None) => Ok(None),
        }
    }

    /// The rules of one host pattern that some reading could match, in the order they are tried.
    fn candidates(&self, pattern: String, readings: &[Reading<'_>]) -> Vec<Candidate<'_>> {
        let targets = readings.iter().filter_map(|reading| reading.target.as_ref().ok());
        let each = targets
            .map(|it| self.routes.candidates(pattern.clone(), it.segments.iter().map(|(_, folded)| folded.as_str())));
        let found = each.reduce(|mut all, more| {
            all.extend(more);
            all.sort_by_key(|(route, index, _)| (&route.id, *index));
            all.dedup_by_key(|(route, index, _)| (&route.id, *index));
            all
        });
        found.unwrap_or_default()
    }
}

fn name(route: &Route, index: usize) -> String {
    format!("rule {} of {}", index + 1, route.id)
}

/// The distinct readings that a rule's backend could have, and how the worst of them fits. It gives none if none fits.
fn cases<'a>(
    (route, index, rule): Candidate<'a>,
    method: &'a str,
    readings: &[Reading<'a>],
    overrides: &[Override],
) -> Result<(Fit, Vec<Case<'a>>), String> {
    let methods = overrides::methods(method, overrides, route.backend.method_override)?;
    let is_taken = |method: &str| rule.methods.is_empty() || rule.methods.iter().any(|it| it == method);
    let (mut cases, mut worst) = (Vec::<Case<'a>>::new(), Fit::Exactly);
    if !methods.iter().any(|method| is_taken(method)) {
        return Ok((Fit::No, cases));
    }
    for target in readings.iter().filter_map(|reading| reading.for_route(route)) {
        let target = target?;
        let fit = Some(rule.path.fit(&target.segments, target.trailing_slash));
        let fit = fit.filter(|fit| *fit == Fit::Exactly || !route.backend.exact_paths).unwrap_or(Fit::No);
        worst = worst.min(fit);
        if fit != Fit::No && cases.iter().all(|known| known.target != *target) {
            cases.extend(methods.iter().map(|method| Case {
                method: method.clone(),
                target: target.clone(),
                route,
                index,
                rule,
            }));
        }
    }
    let Some((first, others)) = cases.split_first() else { return Ok((Fit::No, cases)) };
    let has_other_variables = |other: &Case<'_>| {
        let mut places = rule.path.variables().filter_map(|name| rule.path.variable(name));
        places.any(|at| other.target.segments.get(at) != first.target.segments.get(at))
    };
    let problem = match () {
        () if !methods.iter().all(|method| is_taken(method)) => {
            "a header or a parameter overrides the method, and only one of the methods fits"
        }
        () if worst == Fit::No => "backends read this path in several ways, and only some fit",
        () if others.iter().any(has_other_variables) => {
            "backends read this path in several ways, which give other variables to"
        }
        () => return Ok((worst, cases)),
    };
    Err(format!("{problem} {}", name(route, index)))
}
