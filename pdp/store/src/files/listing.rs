//! Which files a set of paths stands for, and how they looked.

use std::{
    collections::{BTreeSet, HashSet},
    fs,
    path::{Path, PathBuf},
    time::SystemTime,
};

use pdp_engine::SourceFile;

use super::Error;

/// Two listings are equal if nothing changed between them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Listing {
    pub(super) files: Vec<File>,
    /// Every folder in which a change would matter, with links resolved.
    pub(super) folders: BTreeSet<PathBuf>,
    /// Files such as `deny.yaml.txt`, which an editor or a browser has given an extension of its own.
    misnamed: Vec<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct File {
    pub(super) path: PathBuf,
    /// With links resolved. When a mounted ConfigMap is updated, this is what changes.
    pub(super) target: PathBuf,
    length: u64,
    modified: Option<SystemTime>,
    /// Catches a replacement that keeps the length and the modification time.
    identity: (u64, i64, i64),
}

impl Listing {
    pub(super) fn of(paths: &[PathBuf]) -> Result<Self, Error> {
        let (mut listing, mut seen) = (Self::default(), HashSet::new());
        for path in paths {
            listing.add(path, &mut seen)?;
        }
        Ok(listing)
    }

    pub(super) fn read(&self) -> Result<Vec<SourceFile>, Error> {
        self.files.iter().map(|file| super::read(&file.path)).collect()
    }

    pub(super) fn left_out(&self) -> impl Iterator<Item = String> {
        self.misnamed.iter().map(|path| format!("{path:?} is left out; if it holds policies, remove the `.txt`"))
    }

    fn add(&mut self, path: &Path, seen: &mut HashSet<PathBuf>) -> Result<(), Error> {
        let failed = |cause| Error::Read { path: path.to_owned(), cause };
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if !seen.insert(target.clone()) {
            return Ok(());
        }
        if path == Path::new("-") {
            self.files.push(File { path: path.to_owned(), target, length: 0, modified: None, identity: (0, 0, 0) });
            return Ok(());
        }
        let metadata = fs::metadata(path).map_err(failed)?;
        if !metadata.is_dir() {
            self.folders.extend(target.parent().map(Path::to_owned));
            let (length, modified, identity) = (metadata.len(), metadata.modified().ok(), identity(&metadata));
            self.files.push(File { path: path.to_owned(), target, length, modified, identity });
            return Ok(());
        }

        self.folders.insert(target);
        let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let entries: BTreeSet<PathBuf> = entries.map_err(failed)?;
        // Hidden names cover a ConfigMap's `..data`, version control and editors' swap files.
        let is_hidden = |entry: &Path| entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        for entry in entries.iter().filter(|entry| !is_hidden(entry)) {
            // A broken link may have been a folder of Denies, and reading a pipe could block for ever.
            let kind = fs::metadata(entry).map_err(|cause| Error::Read { path: entry.clone(), cause })?.file_type();
            if is_policy_file(entry) && !kind.is_file() && !kind.is_dir() {
                return Err(Error::Read {
                    path: entry.clone(),
                    cause: std::io::Error::other("it is not a regular file"),
                });
            }
            if kind.is_dir() || is_policy_file(entry) {
                self.add(entry, seen)?;
            } else if is_misnamed(entry) {
                self.misnamed.push(entry.clone());
            }
        }
        Ok(())
    }
}

fn is_policy_file(path: &Path) -> bool {
    path.extension().is_some_and(|found| ["yaml", "yml", "json"].iter().any(|known| found.eq_ignore_ascii_case(known)))
}

fn is_misnamed(path: &Path) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case("txt")) && is_policy_file(&path.with_extension(""))
}

#[cfg(unix)]
fn identity(metadata: &fs::Metadata) -> (u64, i64, i64) {
    use std::os::unix::fs::MetadataExt;
    (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
}

#[cfg(not(unix))]
fn identity(_: &fs::Metadata) -> (u64, i64, i64) {
    (0, 0, 0)
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    fn names(root: &Path, paths: &[PathBuf]) -> Vec<String> {
        let files = Listing::of(paths).unwrap().files;
        files.iter().map(|file| file.path.strip_prefix(root).unwrap().display().to_string()).collect()
    }

    #[test]
    fn clutter_is_ignored_and_each_file_is_listed_once() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        fs::create_dir_all(root.join("..2027_01_01")).unwrap();
        fs::create_dir(root.join("team")).unwrap();
        let clutter = [".a.yaml.swp", "a.yaml~", "a.yaml.bak", "#a.yaml#", "a.yaml.orig", "README.md", "4913"];
        for name in ["..2027_01_01/a.yaml", "team/b.YML", "c.json"].iter().chain(&clutter) {
            fs::write(root.join(name), "").unwrap();
        }
        symlink("..2027_01_01", root.join("..data")).unwrap();
        symlink("..data/a.yaml", root.join("a.yaml")).unwrap();
        symlink("me@host.1234", root.join(".#a.yaml")).unwrap();
        symlink("..", root.join("team/loop")).unwrap();

        assert_eq!(names(root, &[root.to_owned(), root.join("c.json")]), ["a.yaml", "c.json", "team/b.YML"]);
    }

    #[test]
    fn what_may_be_policies_but_cannot_be_read_is_an_error() {
        let make_link: fn(&Path) = |path| symlink("gone", path).unwrap();
        let make_socket: fn(&Path) = |path| drop(std::os::unix::net::UnixListener::bind(path).unwrap());
        let cases = [("deny.yaml", make_link), ("denies", make_link), ("pipe.yaml", make_socket)];
        for (name, make) in cases {
            let folder = tempfile::tempdir().unwrap();
            make(&folder.path().join(name));
            let error = Listing::of(&[folder.path().to_owned()]).unwrap_err().to_string();
            assert!(error.starts_with("cannot read") && error.contains(name), "{error}");
        }
    }
}
