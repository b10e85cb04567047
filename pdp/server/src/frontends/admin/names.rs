//! Documents by the names that people give them.

use pdp_engine::{Document, Id, Kind};
use pdp_proto::v1;
use tonic::Status;

use super::Access;

/// A kind's name in any case, singular or plural.
pub(crate) fn kind(text: &str) -> Result<Kind, String> {
    let stored = || Kind::ALL.iter().copied().filter(|kind| *kind != Kind::PolicyTest);
    let spells = |kind: &Kind| {
        let (text, name) = (text.to_lowercase(), kind.name().to_lowercase());
        [format!("{name}s"), name.replace("policy", "policies"), name.replace('.', "s."), name].contains(&text)
    };
    stored()
        .find(spells)
        .ok_or_else(|| format!("use one of {}", stored().map(Kind::name).collect::<Vec<_>>().join(", ")))
}

pub(super) fn requested_kind(text: &str) -> Result<Kind, Status> {
    kind(text).map_err(|help| Status::invalid_argument(format!("kind cannot be {text:?}; {help}")))
}

pub(crate) fn to_wire(id: &Id) -> v1::DocumentName {
    v1::DocumentName { kind: id.kind().to_string(), name: id.to_string() }
}

impl<'a> Access<'a> {
    /// Those with this whole name. Another tenant's document is as good as missing.
    pub(super) fn named(&self, kind: Kind, name: &str) -> Vec<&'a Document> {
        let splits = name
            .match_indices('/')
            .filter(|(at, _)| *at > 0)
            .filter_map(|(at, _)| name.get(..at).zip(name.get(at + 1..)));
        let exact = splits
            .chain([("", name)])
            .filter_map(|(namespace, name)| self.snapshot.document(&Id::new(kind, namespace, name)));
        exact.filter(|document| self.reaches(document)).collect()
    }

    /// A bare name will do where only one namespace has it.
    pub(super) fn find(&self, kind: Kind, name: &str) -> Result<&'a Document, Status> {
        let mut found = self.named(kind, name);
        if found.is_empty() {
            let is_meant = |document: &&Document| {
                (document.id().kind(), document.id().name()) == (kind, name) && self.reaches(document)
            };
            found.extend(self.snapshot.documents().filter(is_meant));
        }
        match found.as_slice() {
            [document] => Ok(document),
            [] => Err(Status::not_found(format!("there is no {kind} {name:?}; `pdp get` lists what is stored"))),
            several => {
                let mut ids: Vec<String> = several.iter().take(20).map(|document| document.id().to_string()).collect();
                ids.sort_unstable();
                Err(Status::invalid_argument(format!("{name:?} could be any of {ids:?}")))
            }
        }
    }

    /// Each needs the scope for its kind, which is checked first so that nobody learns what exists without it.
    pub(super) fn find_all(
        &self,
        ids: &[v1::DocumentName],
        right: super::access::Right,
    ) -> Result<Vec<&'a Document>, Status> {
        if ids.is_empty() {
            return Err(Status::invalid_argument("ids is required"));
        }
        let one = |id: &v1::DocumentName| {
            let kind = requested_kind(&id.kind)?;
            self.check_one_of(&[right.scope(kind)])?;
            self.find(kind, &id.name)
        };
        ids.iter().map(one).collect()
    }
}
