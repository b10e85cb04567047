//! The flags that say how to reach Redis, or a server.

use std::{path::PathBuf, time::Duration};

use pdp_client::{Builder, Client, Tls};
use pdp_store::redis::{OnLoss, Options, Store};

use super::Failure;
use crate::{
    flags::{self, read_file, read_secret},
    reload,
};

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Redis")]
pub(super) struct RedisArgs {
    /// The store: redis://[USER:PASSWORD@]HOST:PORT/DB, redis+sentinel://HOST,HOST/PRIMARY or redis+cluster://HOST,HOST;
    /// for TLS, start it with rediss
    #[arg(long, value_name = "URL")]
    pub(super) redis: Option<String>,
    /// What every key starts with [default: nothing, or {pdp}: on a cluster]
    #[arg(long, value_name = "PREFIX")]
    redis_prefix: Option<String>,
    /// Take the password from this file, and not from the URL
    #[arg(long, value_name = "FILE")]
    redis_password_file: Option<PathBuf>,
    /// Certificate authorities, in PEM, to trust for Redis in place of the system's
    #[arg(long, value_name = "FILE")]
    redis_ca_file: Option<PathBuf>,
    /// A client certificate for Redis, in PEM
    #[arg(long, value_name = "FILE", requires = "redis_key_file")]
    redis_cert_file: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "redis_cert_file")]
    redis_key_file: Option<PathBuf>,
    /// Fail a write unless this many of Redis's replicas acknowledge it
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    wait_replicas: u32,
    /// How long they may take
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = flags::duration)]
    wait_timeout: Duration,
}

impl RedisArgs {
    /// Each store has connections of its own, which belong to the runtime that first uses them.
    pub(super) fn store(&self) -> Result<Store, Failure> {
        self.followed_store(OnLoss::default())
    }

    pub(super) fn followed_store(&self, on_loss: OnLoss) -> Result<Store, Failure> {
        let url = self.redis.as_deref().ok_or_else(|| "pass --redis URL".to_owned())?;
        let files = [&self.redis_password_file, &self.redis_ca_file, &self.redis_cert_file, &self.redis_key_file];
        let files: Vec<PathBuf> = files.into_iter().flatten().cloned().collect();
        let (first, mut options) = (reload::read(&files)?, self.options()?);
        options.on_loss = on_loss;
        let store = Store::open(url, &options)?;
        if !files.is_empty() {
            let (args, store) = (self.clone(), store.clone());
            let renew = move || store.renew(&args.options()?).map_err(|error| error.to_string());
            reload::on_change("credentials for Redis", files, first, move |_, _| renew())?;
        }
        Ok(store)
    }

    fn options(&self) -> Result<Options, String> {
        let mut options = Options::default();
        options.prefix = self.redis_prefix.clone().unwrap_or_default();
        options.password = self.redis_password_file.as_deref().map(read_secret).transpose()?;
        options.authority = self.redis_ca_file.as_deref().map(read_file).transpose()?;
        options.identity = identity(&self.redis_cert_file, &self.redis_key_file)?;
        options.acknowledgements = (self.wait_replicas > 0).then_some((self.wait_replicas, self.wait_timeout));
        Ok(options)
    }
}

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Server")]
pub(super) struct ServerArgs {
    /// Ask this server: HOST:PORT, https://HOST:PORT or unix:PATH
    #[arg(long, value_name = "URL")]
    pub(super) server: Option<String>,
    /// The API key to send it; other users can see a flag, so prefer the variable or a file
    #[arg(long, value_name = "KEY")]
    api_key: Option<String>,
    /// Take the API key from this file
    #[arg(long, value_name = "FILE")]
    api_key_file: Option<PathBuf>,
    /// Certificate authorities, in PEM, to trust for it in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

impl ServerArgs {
    pub(super) fn api_key(&self) -> Result<Option<String>, String> {
        Ok(self.api_key_file.as_deref().map(read_secret).transpose()?.or(self.api_key.clone()))
    }

    pub(super) fn client(&self, url: &str) -> Result<Builder, Failure> {
        let mut builder = self.api_key()?.into_iter().fold(Client::builder([url]).retries(0), Builder::api_key);
        let authority = self.ca_file.as_deref().map(read_file).transpose()?;
        let identity = identity(&self.cert_file, &self.key_file)?;
        if authority.is_some() || identity.is_some() {
            let tls = authority.into_iter().fold(Tls::default(), Tls::authority);
            builder =
                builder.tls(identity.into_iter().fold(tls, |tls, (certificate, key)| tls.identity(certificate, key)));
        }
        Ok(builder)
    }
}

/// A certificate and its key.
type Identity = (Vec<u8>, Vec<u8>);

fn identity(certificate: &Option<PathBuf>, key: &Option<PathBuf>) -> Result<Option<Identity>, String> {
    certificate
        .as_ref()
        .zip(key.as_ref())
        .map(|(certificate, key)| Ok((read_file(certificate)?, read_file(key)?)))
        .transpose()
}
