//! A `MetricSource`'s aggregations.

use std::collections::{BTreeMap, HashSet};

use pdp_filter::{Datum, Facts, Lookup, Path};
use serde_json::Value;

use super::view::View;
use crate::document::{Aggregation, Function};

/// A number, null if there is nothing to compute it from, or with `groupBy` an object of those.
pub(super) fn aggregate(aggregation: &Aggregation, over: &[View<'_>]) -> Value {
    let counted = over.iter().map(Row).filter(|row| aggregation.filter.matches(row));
    let Some(group_by) = &aggregation.group_by else {
        return compute(&aggregation.function, &counted.collect::<Vec<_>>()).into();
    };
    let mut groups: BTreeMap<String, Vec<Row<'_>>> = BTreeMap::new();
    for row in counted {
        if let Some(group) = row.text(group_by) {
            groups.entry(group).or_default().push(row);
        }
    }
    Value::Object(
        groups.into_iter().map(|(group, rows)| (group, compute(&aggregation.function, &rows).into())).collect(),
    )
}

fn compute(function: &Function, rows: &[Row<'_>]) -> Option<f64> {
    let numbers = |path| rows.iter().filter_map(move |row| row.number(path));
    match function {
        Function::Count => Some(rows.len() as f64),
        Function::Distinct(path) => {
            Some(rows.iter().filter_map(|row| row.text(path)).collect::<HashSet<_>>().len() as f64)
        }
        Function::Sum(path) => Some(numbers(path).fold(0.0, |sum, number| sum + number)),
        Function::Avg(path) => {
            numbers(path).reduce(|sum, number| sum + number).map(|sum| sum / numbers(path).count() as f64)
        }
        Function::Min(path) => numbers(path).reduce(f64::min),
        Function::Max(path) => numbers(path).reduce(f64::max),
        Function::Percentile(path, percentile) => {
            let mut sorted: Vec<f64> = numbers(path).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let rank = percentile / 100.0 * sorted.len().checked_sub(1)? as f64;
            let (below, above) = (sorted.get(rank.floor() as usize)?, sorted.get(rank.ceil() as usize)?);
            Some(below + (above - below) * rank.fract())
        }
    }
}

/// A resource in which the fields `name`, `namespace` and `cluster`, if it lacks them, are its attributes.
struct Row<'a>(&'a View<'a>);

impl Row<'_> {
    fn text(&self, path: &Path) -> Option<String> {
        if let Lookup::Known(Some(datum)) = self.lookup(path) { datum.with_text(str::to_owned) } else { None }
    }

    fn number(&self, path: &Path) -> Option<f64> {
        if let Lookup::Known(Some(Datum::Number(number))) = self.lookup(path) { Some(number) } else { None }
    }
}

impl Facts for Row<'_> {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        match (self.0.lookup(path), path.keys().first().map(String::as_str)) {
            (Lookup::Known(None), Some("name")) => self.0.lookup(&Path::NAME),
            (Lookup::Known(None), Some("namespace")) => self.0.lookup(&Path::NAMESPACE),
            (Lookup::Known(None), Some("cluster")) => self.0.lookup(&Path::CLUSTER),
            (found, _) => found,
        }
    }
}
