//! The identity in a client certificate: as Envoy reports it, the first URI, else the first DNS name, else the subject.

use pdp_engine::{Principal, SERVICE_ACCOUNT_PREFIX};

pub(super) struct Peers {
    pub(super) spiffe_trust_domain: Option<String>,
}

impl Peers {
    pub(super) fn principal(&self, identity: &str) -> Principal {
        let steps: Option<Vec<&str>> = identity.strip_prefix("spiffe://").map(|rest| rest.split('/').collect());
        let account = match steps.as_deref() {
            Some([domain, "ns", namespace, "sa", name]) if self.spiffe_trust_domain.as_deref() == Some(domain) => {
                Some(format!("{SERVICE_ACCOUNT_PREFIX}{namespace}:{name}"))
            }
            _ => None,
        };
        Principal { is_service_account: steps.is_some(), ..Principal::new(account.as_deref().unwrap_or(identity)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_trust_domains_ids_are_service_accounts_by_name() {
        let principal = |id| Peers { spiffe_trust_domain: Some("cluster.local".to_owned()) }.principal(id);
        assert_eq!(principal("spiffe://cluster.local/ns/a/sa/b").username, "system:serviceaccount:a:b");
        assert_eq!(principal("spiffe://other/ns/a/sa/b").username, "spiffe://other/ns/a/sa/b");
        assert!(!principal("system:serviceaccount:a:b").is_service_account);
    }
}
