//! Resources, and the filter sets that say which of them are visible.
//!
//! The server and its clients run this same code, which is why a [`FilterSet`] applied by a client gives the answer
//! that Check would.
//!
//! ```
//! use pdp_filter::{Expr, FilterSet, Path, Patterns, Resource};
//!
//! let filter = FilterSet::from(Expr::one_of(Path::NAMESPACE, Patterns::parse(["pay-*"])));
//! let pod = Resource { namespace: "pay-api".into(), ..Resource::new("pods", "web") };
//! assert!(filter.allows(&pod));
//! assert_eq!(filter.expression.to_string(), r#"namespace matches ["pay-*"]"#);
//! ```

#![warn(missing_docs)]

mod bind;
mod computed;
mod datum;
mod display;
mod expr;
mod filter_set;
mod membership;
mod path;
mod patterns;
mod predicate;
mod re2;
mod resource;
pub mod sql;
mod time;
#[cfg(feature = "proto")]
pub mod wire;

pub use bind::{Facts, Lookup};
pub use computed::{Computed, Function, Reading, Source};
pub use datum::{Datum, Operator, ValueType};
pub use expr::{Case, Exists, Expr, Test};
pub use filter_set::{AggregationRules, FilterSet, Visibility};
pub use membership::NotMember;
pub use path::{InvalidPath, Path, Root};
pub use patterns::Patterns;
pub use predicate::{InvalidRegex, Predicate, Regex};
pub use re2::from_re2;
pub use resource::{BUILT_IN_TYPES, Fields, Labels, Resource, canonical_type, type_spellings};
pub use time::microseconds;
