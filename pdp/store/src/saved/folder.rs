//! The folder in which a server keeps its set.
//!
//! A file holds the set's text, to which each revision is appended. The head says how much of which file counts, with its
//! hash, and is replaced in one step. So a crash leaves one whole revision, and any damage shows.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tempfile::{Builder, NamedTempFile};

use crate::Loaded;

const HEAD: &str = "head.json";
const LOCK: &str = "lock";
/// What the name of every other file of ours starts with.
const PREFIX: &str = "pdp-set-";
/// The file is begun again when it has doubled, and grown by this much.
const SLACK: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Head {
    file: String,
    length: u64,
    confirmed: Timestamp,
    /// Of that much of the file, and then `confirmed`.
    sha256: String,
}

fn digest(text: Sha256, confirmed: Timestamp) -> String {
    hex::encode(text.chain_update(confirmed.to_string()).finalize())
}

/// What a state folder holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Saved {
    /// The set.
    pub loaded: Loaded,
    /// When its store last confirmed it.
    pub confirmed: Timestamp,
}

impl Saved {
    /// `None` if the folder holds no set. A server may be writing to it meanwhile.
    pub fn read(folder: &Path) -> io::Result<Option<Self>> {
        let head = match fs::read(folder.join(HEAD)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            head => head?,
        };
        let Head { file, length, confirmed, sha256 } =
            serde_json::from_slice(&head).map_err(|cause| io::Error::other(format!("{HEAD} is corrupt ({cause})")))?;
        let mut text = match fs::read(folder.join(&file)) {
            Err(_) if fs::read(folder.join(HEAD))? != head => return Self::read(folder),
            text => text.map_err(|cause| io::Error::other(format!("cannot read {file:?}: {cause}")))?,
        };
        text.truncate(length.try_into().unwrap_or(usize::MAX));
        if digest(Sha256::new_with_prefix(&text), confirmed) != sha256 {
            return Err(io::Error::other(format!("{file:?} does not match its digest")));
        }
        let loaded =
            Loaded::read(text.as_slice()).map_err(|problem| io::Error::other(format!("{file:?} {problem}")))?;
        Ok(Some(Self { loaded, confirmed }))
    }
}

/// A folder that one server has to itself.
#[derive(Debug)]
pub struct StateFolder {
    path: PathBuf,
    _lock: File,
    /// Unset until the first save, and after one that failed.
    text: Option<Text>,
}

#[derive(Debug)]
struct Text {
    name: String,
    out: Hashed,
    first_length: u64,
    holds: Arc<Loaded>,
}

#[derive(Debug)]
struct Hashed {
    file: File,
    hash: Sha256,
    length: u64,
}

impl StateFolder {
    /// The folder within it that holds the last set which the store lost without holding the server back.
    pub const LOST: &str = "lost";

    /// Makes the folder if it is missing. It fails if another server has it.
    pub fn open(path: &Path) -> io::Result<Self> {
        let (mut folder, mut options) = (fs::DirBuilder::new(), File::options());
        #[cfg(unix)]
        {
            use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
            folder.mode(0o700);
            options.mode(0o600);
        }
        folder.recursive(true).create(path)?;
        let lock = options.append(true).create(true).open(path.join(LOCK))?;
        lock.try_lock().map_err(|error| match error {
            fs::TryLockError::WouldBlock => io::Error::other("another server is using it"),
            fs::TryLockError::Error(cause) => cause,
        })?;
        // So that a folder which cannot be written is an error at the start.
        drop(new_file(path)?);
        Ok(Self { path: path.to_owned(), _lock: lock, text: None })
    }

    /// The set that was saved last. One that another user could have written is refused.
    pub fn read(&self) -> io::Result<Option<Saved>> {
        #[cfg(unix)]
        if let Ok(head) = fs::metadata(self.path.join(HEAD)) {
            use std::os::unix::fs::MetadataExt;
            if head.mode() & 0o002 != 0 || head.uid() != new_file(&self.path)?.as_file().metadata()?.uid() {
                return Err(io::Error::other(format!("{HEAD} is another user's, or anyone may write to it")));
            }
        }
        Saved::read(&self.path)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// It costs as much as has changed since the last save.
    pub(crate) fn save(&mut self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> io::Result<()> {
        let goes_on = |text: &Text| {
            loaded.has_passed(text.holds.version.revision) && text.out.length < 2 * text.first_length + SLACK
        };
        let text = match self.text.take().filter(goes_on) {
            Some(text) if Arc::ptr_eq(&text.holds, loaded) => text,
            Some(mut text) => {
                text.out.append(loaded, Some(&text.holds))?;
                Text { holds: loaded.clone(), ..text }
            }
            None => return self.begin(loaded, confirmed),
        };
        self.point_at(text, confirmed)
    }

    fn begin(&mut self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> io::Result<()> {
        let (file, path) = new_file(&self.path)?.into_parts();
        let mut out = Hashed { file, hash: Sha256::new(), length: 0 };
        out.append(loaded, None)?;
        let name = path.keep()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
        self.point_at(Text { name: name.clone(), first_length: out.length, out, holds: loaded.clone() }, confirmed)?;
        for entry in fs::read_dir(&self.path)? {
            let other = entry?.file_name().to_string_lossy().into_owned();
            if other.starts_with(PREFIX) && other != name {
                fs::remove_file(self.path.join(other))?;
            }
        }
        Ok(())
    }

    fn point_at(&mut self, text: Text, confirmed: Timestamp) -> io::Result<()> {
        let (mut head, sha256) = (new_file(&self.path)?, digest(text.out.hash.clone(), confirmed));
        head.write_all(&serde_json::to_vec(&Head {
            file: text.name.clone(),
            length: text.out.length,
            confirmed,
            sha256,
        })?)?;
        head.as_file().sync_all()?;
        head.persist(self.path.join(HEAD))?;
        #[cfg(unix)]
        File::open(&self.path)?.sync_all()?;
        self.text = Some(text);
        Ok(())
    }
}

/// Only its user may read it.
fn new_file(folder: &Path) -> io::Result<NamedTempFile> {
    Builder::new().prefix(PREFIX).tempfile_in(folder)
}

impl Hashed {
    fn append(&mut self, loaded: &Loaded, earlier: Option<&Loaded>) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, &mut *self);
        loaded.write_after(earlier, &mut out)?;
        out.into_inner()?.file.sync_data()
    }
}

impl Write for Hashed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes)?;
        self.hash.update(bytes);
        self.length += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
