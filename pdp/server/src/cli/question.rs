//! The flags that describe a principal, a resource and a context.

use jiff::Timestamp;
use pdp_filter::wire::fields_to_wire;
use pdp_proto::v1;
use serde_json::Value;

use crate::flags;

#[derive(clap::Args)]
#[command(next_help_heading = "Principal")]
pub(super) struct PrincipalArgs {
    /// The username
    #[arg(long, required = true)]
    pub(super) user: Option<String>,
    /// A verified address
    #[arg(long)]
    email: Option<String>,
    /// A group; repeat the flag for more
    #[arg(long)]
    group: Vec<String>,
    /// The user is a service account, named system:serviceaccount:NAMESPACE:NAME
    #[arg(long)]
    service_account: bool,
    /// An attribute; the value is JSON or text
    #[arg(long, value_name = "KEY=VALUE", value_parser = flags::field)]
    attribute: Vec<(String, Value)>,
    /// The tenant the principal is acting in
    #[arg(long)]
    tenant: Option<String>,
    /// The client the token was issued to
    #[arg(long)]
    client_id: Option<String>,
    /// The token's id
    #[arg(long)]
    token_id: Option<String>,
    /// When the principal last authenticated, or `now`
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    auth_time: Option<Timestamp>,
    /// When the token was issued, or `now`
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    issued_at: Option<Timestamp>,
    /// An audience of the token; repeat the flag for more
    #[arg(long)]
    audience: Vec<String>,
    /// A scope of the token, which limits its actions; repeat the flag for more
    #[arg(long)]
    scope: Vec<String>,
}

impl From<PrincipalArgs> for v1::Principal {
    fn from(args: PrincipalArgs) -> Self {
        Self {
            username: args.user.unwrap_or_default(),
            email: args.email.unwrap_or_default(),
            groups: args.group,
            is_service_account: args.service_account,
            attributes: fields(args.attribute),
            tenant: args.tenant.unwrap_or_default(),
            client_id: args.client_id.unwrap_or_default(),
            token_id: args.token_id.unwrap_or_default(),
            auth_time: args.auth_time.map(crate::frontends::api::time_to_wire),
            issued_at: args.issued_at.map(crate::frontends::api::time_to_wire),
            audiences: args.audience,
            scopes: args.scope,
            namespace_scope: None,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Resource")]
pub(super) struct ResourceArgs {
    /// The resource's type
    #[arg(long)]
    r#type: Option<String>,
    /// Its namespace
    #[arg(long)]
    namespace: Option<String>,
    /// Its cluster
    #[arg(long)]
    cluster: Option<String>,
    /// The tenant that owns it
    #[arg(long, value_name = "TENANT")]
    resource_tenant: Option<String>,
    /// A label
    #[arg(long, value_name = "KEY=VALUE", value_parser = flags::label)]
    label: Vec<(String, String)>,
    /// A label of its cluster
    #[arg(long, value_name = "KEY=VALUE", value_parser = flags::label)]
    cluster_label: Vec<(String, String)>,
    /// A field; the value is JSON or text
    #[arg(long, value_name = "KEY=VALUE", value_parser = flags::field)]
    field: Vec<(String, Value)>,
}

impl From<ResourceArgs> for v1::Resource {
    fn from(args: ResourceArgs) -> Self {
        Self {
            r#type: args.r#type.unwrap_or_default(),
            name: String::new(),
            unnamed: false,
            namespace: args.namespace.unwrap_or_default(),
            cluster: args.cluster.unwrap_or_default(),
            tenant: args.resource_tenant.unwrap_or_default(),
            labels: args.label.into_iter().collect(),
            cluster_labels: args.cluster_label.into_iter().collect(),
            fields: fields(args.field),
        }
    }
}

pub(super) fn fields(pairs: Vec<(String, Value)>) -> Option<prost_types::Struct> {
    fields_to_wire(pairs.into_iter().collect())
}
