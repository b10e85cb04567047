//! What Check says.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use http::HeaderMap;
use pdp_filter::{FilterSet, canonical_type};
use pdp_proto::v1;
use prost::Message;

use crate::{Error, Reason};

/// A decision, and where it came from.
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a denial is not an error; look at the decision"]
#[non_exhaustive]
pub struct Answer {
    /// What to do.
    pub decision: Decision,
    /// Why.
    pub reason: Reason,
    /// The deciding document. Empty if none decided.
    pub policy: String,
    /// The revision of the policies.
    pub revision: String,
}

/// Whether to go ahead.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub enum Decision {
    /// With no limits.
    Allow,
    /// Only with these applied. A collection whose resources are all visible, but not its aggregations, is this too.
    Partial(Filters),
    /// No.
    Deny,
}

impl Answer {
    /// Whether the decision is [`Decision::Allow`]. A partial grant is not.
    pub fn is_allowed(&self) -> bool {
        self.decision == Decision::Allow
    }
}

impl TryFrom<v1::CheckResponse> for Answer {
    type Error = Error;

    fn try_from(response: v1::CheckResponse) -> Result<Self, Error> {
        let reason = response.reason();
        let decision = match (response.decision(), response.filters.is_empty()) {
            (v1::Decision::Deny, _) => Decision::Deny,
            (v1::Decision::Allow, true) => Decision::Allow,
            (v1::Decision::Allow | v1::Decision::Partial, false) => Decision::Partial(Filters::read(response.filters)?),
            _ => return Err(Error::unreadable(format_args!("the decision {} is not known", response.decision))),
        };
        Ok(Self { decision, reason, policy: response.policy, revision: response.revision })
    }
}

/// Filter sets by resource type: a collection's own or, for a cluster, those of its restricted contents.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filters(pub(crate) BTreeMap<String, FilterSet>);

impl Filters {
    /// Reads `X-Pdp-Filter`. Only a request that has come through the proxy may be believed.
    ///
    /// A header that is missing or repeated is an error, so a request that went around the proxy's rule shows nothing.
    pub fn from_headers(headers: &HeaderMap) -> Result<Self, Error> {
        let mut values = headers.get_all("x-pdp-filter").iter();
        let (Some(value), None) = (values.next(), values.next()) else {
            return Err(Error::unreadable("the request must have one X-Pdp-Filter header"));
        };
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(value).map_err(Error::unreadable)?;
        Self::read(v1::ForwardedFilters::decode(bytes.as_slice()).map_err(Error::unreadable)?.filters)
    }

    /// The filter set for a type. With no entry for it, one that passes nothing.
    pub fn of(&self, r#type: &str) -> FilterSet {
        self.0.get(canonical_type(r#type)).cloned().unwrap_or(FilterSet::NONE)
    }

    /// Each type that has a filter set. Of a cluster, these are the only types that its rule restricts.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &FilterSet)> {
        self.0.iter().map(|(r#type, filter)| (r#type.as_str(), filter))
    }

    fn read(filters: BTreeMap<String, v1::FilterSet>) -> Result<Self, Error> {
        let read =
            |(r#type, filter): (String, v1::FilterSet)| Ok((r#type, filter.try_into().map_err(Error::unreadable)?));
        filters.into_iter().map(read).collect::<Result<_, _>>().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_that_is_not_understood_is_an_error() {
        let answer = |decision, filter: Option<v1::FilterSet>| {
            let filters = filter.map(|filter| ("pods".to_owned(), filter)).into_iter().collect();
            Answer::try_from(v1::CheckResponse { decision, filters, ..Default::default() })
                .map(|it| it.is_allowed())
                .ok()
        };
        let unknown = v1::FilterSet { visibility: v1::Visibility::Filtered.into(), ..Default::default() };
        assert_eq!([0, 1, 2, 3, 4].map(|decision| answer(decision, None)), [None, Some(true), Some(false), None, None]);
        assert_eq!(answer(1, Some(unknown)), None);
        assert_eq!(answer(1, Some((&FilterSet::NONE).into())), Some(false));
    }
}
