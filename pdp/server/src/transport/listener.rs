//! TCP ports and Unix sockets.

use std::{fmt, io, net::SocketAddr, path::PathBuf, str::FromStr};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpSocket},
};

/// How many connections may wait to be accepted.
const BACKLOG: u32 = 1024;

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {0}: {1}")]
pub(crate) struct CannotListen(Address, io::Error);

#[derive(Clone, Debug)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    /// Whether other machines can reach it.
    pub(crate) fn is_exposed(&self) -> bool {
        matches!(self, Self::Tcp(address) if !address.ip().is_loopback())
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.strip_prefix("unix:").map(|path| path.strip_prefix("//").unwrap_or(path)) {
            Some(path) if !path.is_empty() => Ok(Self::Unix(path.into())),
            _ => text.parse().map(Self::Tcp).map_err(|_| "write an address like 127.0.0.1:50051, or unix:PATH"),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(crate) struct Listener {
    /// With the port that the system chose.
    pub(crate) address: Address,
    socket: Socket,
}

enum Socket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(unix::Listener),
}

impl Listener {
    /// `mode` is the permissions of a Unix socket.
    pub(crate) fn bind(address: &Address, mode: u32) -> Result<Self, CannotListen> {
        let bound = match address {
            Address::Tcp(address) => tcp(*address),
            #[cfg(unix)]
            Address::Unix(path) => unix::Listener::bind(path, mode)
                .map(|socket| Self { address: address.clone(), socket: Socket::Unix(socket) }),
            #[cfg(not(unix))]
            Address::Unix(_) => Err(io::ErrorKind::Unsupported.into()),
        };
        bound.map_err(|cause| CannotListen(address.clone(), cause))
    }

    pub(crate) async fn accept(&self) -> io::Result<Box<dyn Stream>> {
        match &self.socket {
            Socket::Tcp(listener) => {
                let (stream, _) = listener.accept().await?;
                // Without it, calls stall for 40 ms.
                stream.set_nodelay(true)?;
                Ok(Box::new(stream))
            }
            #[cfg(unix)]
            Socket::Unix(listener) => Ok(Box::new(listener.socket.accept().await?.0)),
        }
    }
}

fn tcp(address: SocketAddr) -> io::Result<Listener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    let listener = socket.listen(BACKLOG)?;
    Ok(Listener { address: Address::Tcp(listener.local_addr()?), socket: Socket::Tcp(listener) })
}

#[cfg(unix)]
mod unix {
    use std::{
        fs, io,
        os::unix::{
            fs::{FileTypeExt, MetadataExt, PermissionsExt},
            net::UnixStream,
        },
        path::{Path, PathBuf},
    };

    use tokio::net::{UnixListener, UnixSocket};

    /// Its file is removed when it is dropped.
    pub(super) struct Listener {
        pub(super) socket: UnixListener,
        path: PathBuf,
        inode: u64,
    }

    impl Listener {
        pub(super) fn bind(path: &Path, mode: u32) -> io::Result<Self> {
            // A server that was killed leaves its socket behind. Any other file, and a live socket, stay.
            let is_socket = fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket());
            if is_socket
                && UnixStream::connect(path).is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
            {
                fs::remove_file(path)?;
            }
            let socket = UnixSocket::new_stream()?;
            socket.bind(path)?;
            // Nobody can connect until it listens.
            fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
            Ok(Self { socket: socket.listen(super::BACKLOG)?, path: path.to_owned(), inode: fs::metadata(path)?.ino() })
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            if fs::metadata(&self.path).is_ok_and(|found| found.ino() == self.inode) {
                // The next server removes it if this one cannot.
                let _ = fs::remove_file(&self.path);
            }
        }
    }
}
