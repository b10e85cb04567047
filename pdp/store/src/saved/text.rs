//! A set as lines of JSON. More lines can be appended to bring it to a later revision.

use std::io::{self, BufRead, Write};

use imbl::{OrdSet, ordmap::DiffItem};
use pdp_engine::{Document, Id, Snapshot};
use serde::{Deserialize, Serialize};

use crate::{
    Loaded, Revision, Version,
    records::{Records, Sourced},
};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase", deny_unknown_fields)]
enum Line {
    /// The first.
    PdpSet(u32),
    Put {
        document: Document,
        source: Option<String>,
    },
    Remove(Id),
    WithdrawnKeys(Vec<String>),
    /// The last: the lines so far give this revision.
    Reached {
        revision: Revision,
        through: Vec<Revision>,
    },
}

impl Loaded {
    /// Writes all of it.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_after(None, out)
    }

    /// Writes what is to follow the text of a version that it came from.
    pub(super) fn write_after(&self, earlier: Option<&Self>, out: &mut impl Write) -> io::Result<()> {
        let mut write =
            |line: Line| serde_json::to_writer(&mut *out, &line).map_err(io::Error::from).and_then(|()| writeln!(out));
        if earlier.is_none() {
            write(Line::PdpSet(FORMAT))?;
        }
        for change in earlier.map_or(&Records::new(), |earlier| &earlier.records).diff(&self.records) {
            write(match change {
                DiffItem::Remove(id, _) => Line::Remove(id.clone()),
                DiffItem::Add(_, new) | DiffItem::Update { new: (_, new), .. } => {
                    Line::Put { document: new.document.clone(), source: new.source().map(Into::into) }
                }
            })?;
        }
        if earlier.is_none_or(|earlier| earlier.withdrawn_keys != self.withdrawn_keys) {
            write(Line::WithdrawnKeys(self.withdrawn_keys.iter().cloned().collect()))?;
        }
        let first = earlier.map_or(0, |earlier| earlier.version.revision.counter() + 1);
        let through = self.ancestors.range(first..).map(|(_, revision)| *revision).collect();
        write(Line::Reached { revision: self.version.revision, through })
    }

    /// Reads what [`write`](Self::write) wrote. An error says what is wrong with it.
    pub fn read(text: impl BufRead) -> Result<Self, String> {
        let (mut records, mut withdrawn_keys, mut history, mut reached) =
            (Records::new(), OrdSet::new(), Vec::new(), None);
        for (number, line) in (1..).zip(text.lines()) {
            let line = line.and_then(|line| Ok(serde_json::from_str(&line)?));
            reached = None;
            match line
                .map_err(|cause| format!("cannot be read at line {number} ({})", cause.to_string().escape_debug()))?
            {
                Line::PdpSet(FORMAT) => {}
                Line::PdpSet(other) => {
                    return Err(format!("has format {other}, and this pdp reads {FORMAT}; upgrade it"));
                }
                Line::Put { document, source } => records.extend([Sourced::new(document, source.as_deref()).keyed()]),
                Line::Remove(id) => drop(records.remove(&id)),
                Line::WithdrawnKeys(keys) => withdrawn_keys = keys.into_iter().collect(),
                Line::Reached { revision, through } => {
                    history.extend(through);
                    reached = Some(revision);
                }
            }
        }
        let snapshot = Snapshot::new(records.values().map(|record| record.document.clone()));
        let version = Version::new(snapshot, reached.ok_or("is cut short")?);
        Ok(Self { withdrawn_keys, ..Self::new(version, records, history) })
    }
}
