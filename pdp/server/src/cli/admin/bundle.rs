//! `pdp bundle`.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use clap::Subcommand;
use pdp_proto::v1;
use pdp_store::bundle::{self, PublicKey, SigningKey};
use serde_json::json;

use super::{
    report::WriteArgs,
    target::{Target, TargetArgs},
};
use crate::{
    cli::{
        Failure, Finished, block_on,
        output::{self, Format, count, table},
    },
    flags::read_file,
    frontends::admin::BundleKeys,
};

/// A server's keys.
#[derive(clap::Args)]
#[command(next_help_heading = "Bundles, with --admin")]
pub(crate) struct BundleKeyArgs {
    /// Sign exported bundles with this private key
    #[arg(long, value_name = "FILE")]
    signing_key: Option<PathBuf>,
    /// Take bundles that this public key signed; repeat the flag for more
    #[arg(long, value_name = "FILE")]
    trusted_key: Vec<PathBuf>,
}

impl BundleKeyArgs {
    pub(crate) fn read(&self) -> Result<BundleKeys, String> {
        Ok(BundleKeys {
            signing: self.signing_key.as_deref().map(signing_key).transpose()?,
            trusted: trusted_keys(&self.trusted_key)?,
        })
    }
}

fn signing_key(path: &Path) -> Result<SigningKey, String> {
    SigningKey::parse(&read_file(path)?).map_err(|cause| format!("{path:?}: {cause}"))
}

fn trusted_keys(paths: &[PathBuf]) -> Result<Vec<PublicKey>, String> {
    paths.iter().map(|path| PublicKey::parse(&read_file(path)?).map_err(|cause| format!("{path:?}: {cause}"))).collect()
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make a key pair, as NAME.key and NAME.pub
    Keygen {
        /// The files' path, without an extension
        name: PathBuf,
    },
    /// Write the whole set to a signed file
    Export {
        /// The file to write
        bundle: PathBuf,
        /// The private key; a server that has one of its own needs none
        #[arg(long, value_name = "FILE")]
        signing_key: Option<PathBuf>,
        /// Have the manifest list the changes since this revision [default: every document is new]
        #[arg(long, value_name = "REVISION")]
        since: Option<String>,
        #[command(flatten)]
        target: TargetArgs,
    },
    /// Check a bundle's signature, and show its manifest
    Verify {
        /// The file
        bundle: PathBuf,
        /// A public key that may have signed it; repeat the flag for more
        #[arg(long, value_name = "FILE", required = true)]
        trusted_key: Vec<PathBuf>,
    },
    /// Replace the whole set with a bundle's
    Apply {
        /// The file
        bundle: PathBuf,
        /// A public key that may have signed it; repeat the flag for more. A server also checks it against its own
        #[arg(long, value_name = "FILE")]
        trusted_key: Vec<PathBuf>,
        #[command(flatten)]
        write: WriteArgs,
    },
}

pub(crate) fn run(command: Command, format: Format) -> Finished {
    match command {
        Command::Keygen { name } => keygen(&name, format),
        Command::Export { bundle: path, signing_key: key, since, target } => {
            let key = key.as_deref().map(signing_key).transpose()?;
            let exported = target.call(v1::ExportBundleRequest { since: since.unwrap_or_default() })?;
            let signed = match key {
                Some(key) => bundle::sign(&exported.bundle, &key)?,
                None if bundle::is_signed(&exported.bundle) => exported.bundle,
                None => return Err("pass --signing-key; `pdp bundle keygen` makes one".to_owned().into()),
            };
            fs::write(&path, signed).map_err(|cause| format!("cannot write {path:?}: {cause}"))?;
            say(
                format,
                &format!("wrote revision {} to {}", exported.revision, path.display()),
                &json!({"revision": exported.revision}),
            )
        }
        Command::Verify { bundle, trusted_key } => verify(&read_file(&bundle)?, &trusted_keys(&trusted_key)?, format),
        Command::Apply { bundle, trusted_key, write } => block_on(async {
            let (bundle, trusted) = (read_file(&bundle)?, trusted_keys(&trusted_key)?);
            let target = write.target.open(BundleKeys { signing: None, trusted: trusted.clone() })?;
            if matches!(target, Target::Server(_)) && !trusted.is_empty() {
                bundle::verify(&bundle, &trusted)?;
            }
            write.report(target.call(v1::ApplyBundleRequest { bundle, options: write.options() }).await?.result, format)
        }),
    }
}

fn keygen(name: &Path, format: Format) -> Finished {
    let private = SigningKey::generate()?;
    let public = SigningKey::parse(private.as_bytes())?.public();
    let [private_path, public_path] = ["key", "pub"].map(|extension| name.with_added_extension(extension));
    if let Some(taken) = [&private_path, &public_path].into_iter().find(|path| path.exists()) {
        return Err(format!("{taken:?} exists already, and a key is never overwritten").into());
    }
    for (path, text, mode) in [(&private_path, private, 0o600), (&public_path, public.to_pem(), 0o644)] {
        let mut options = fs::OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
        let written =
            options.write(true).create_new(true).open(path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| format!("cannot write {path:?}: {cause}"))?;
    }
    let text = format!("wrote {}, to keep secret, and {}, to hand out", private_path.display(), public_path.display());
    say(format, &text, &json!({"privateKey": private_path, "publicKey": public_path, "signer": public.name()}))
}

fn verify(file: &[u8], trusted: &[PublicKey], format: Format) -> Finished {
    let bundle::Verified { signer, manifest, .. } = bundle::verify(file, trusted)?;
    let rows = manifest.changes.iter().map(|change| {
        let what = if change.before.is_none() {
            "created"
        } else if change.after.is_none() {
            "deleted"
        } else {
            "updated"
        };
        [what.to_owned(), change.document.kind().to_string(), change.document.to_string()]
    });
    let since = manifest.since.map(|since| format!("changes since revision {since}:\n")).unwrap_or_default();
    let (stamp, documents) = (manifest.stamp, count(manifest.documents, "document"));
    let text = format!(
        "{since}{}valid: {documents} of revision {} ({:.0}), signed by {}",
        table("", rows),
        stamp.revision,
        stamp.time,
        signer.name()
    );
    say(format, &text, &json!({"signer": signer.name(), "manifest": manifest}))
}

fn say(format: Format, text: &str, json: &serde_json::Value) -> Finished {
    if format == Format::Text { output::print(text) } else { output::print_json(json) }
        .map(|()| true)
        .map_err(Failure::from)
}
