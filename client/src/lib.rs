//! A thin client for the `pdp` authorization decision service. It holds no policies and decides nothing.
//!
//! ```no_run
//! use pdp_client::{Connection, proto};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let pdp = Connection::new("http://127.0.0.1:50051")?;
//! let request = proto::CheckRequest {
//!     principal: Some(proto::Principal { username: "sam".into(), ..Default::default() }),
//!     action: "view".into(),
//!     resource: Some(proto::Resource { r#type: "clusters".into(), name: "lab".into(), ..Default::default() }),
//!     ..Default::default()
//! };
//! let allowed = pdp.check(request).await?.decision() == proto::Decision::Allow;
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod connection;

pub use connection::{Connection, InvalidUrl};
pub use pdp_proto::v1 as proto;
