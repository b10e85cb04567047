//! A thin client for the `pdp` authorization decision service. It holds no policies, and an error is never a grant.
//!
//! ```no_run
//! use pdp_client::{Client, Decision, Principal, Resource};
//!
//! # async fn example() -> Result<(), pdp_client::Error> {
//! let pdp = Client::new(["http://10.0.0.1:50051", "http://10.0.0.2:50051"])?;
//! let sam = Principal::new("sam").group("shop");
//!
//! let cart = Resource::new("pods", "cart").with_cluster("prod-eu").with_namespace("shop-web");
//! match pdp.check(&sam, "view", &cart).context("ip", "10.1.2.3").await?.decision {
//!     Decision::Allow => println!("all of it"),
//!     Decision::Partial(filters) => println!("only what passes {filters:?}"),
//!     Decision::Deny => println!("none of it"),
//! }
//!
//! // One call, and then any number of pods are filtered here.
//! let visible = pdp.filter(&sam, "view", &Resource::collection("pods").with_cluster("prod-eu")).await?;
//! let mut pods = vec![cart];
//! pods.retain(|pod| visible.allows(pod));
//! # Ok(())
//! # }
//! ```
//!
//! [`Visible::to_sql`] has a database do the filtering, [`GuardLayer`] guards a whole service, and
//! [`Filters::from_headers`] reads what a proxy forwarded.

#![warn(missing_docs)]

mod answer;
mod builder;
mod call;
mod client;
mod connection;
mod error;
mod guard;
mod principal;
mod visible;

pub use answer::{Answer, Decision, Filters};
pub use builder::Builder;
#[cfg(feature = "tls")]
pub use builder::Tls;
pub use call::Call;
pub use client::Client;
pub use connection::Connection;
pub use error::Error;
pub use guard::{Guard, GuardLayer, Need};
pub use pdp_filter::{AggregationRules, FilterSet, Path, Resource, Root, Visibility, sql};
pub use pdp_proto::v1::{self as proto, Reason};
pub use principal::Principal;
pub use visible::{ToResource, Visible};

/// The examples in the guide compile.
#[cfg(all(doctest, feature = "tls"))]
#[doc = include_str!("../../docs/client.md")]
struct Guide;
