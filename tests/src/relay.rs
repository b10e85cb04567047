//! A TCP proxy that can stop passing bytes on without closing anything.

use std::sync::{Arc, Mutex};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};

/// It needs a runtime with a worker thread.
pub struct Relay {
    pub address: String,
    state: Arc<Mutex<State>>,
    _tasks: JoinSet<()>,
}

#[derive(Default)]
struct State {
    /// Connections up to this number are silent for good.
    silenced: usize,
    accepted: usize,
    port: u16,
    trap: Option<(&'static str, Trap)>,
}

/// What happens to the next request that holds some text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trap {
    /// The server gets half of it.
    CutRequest,
    /// The server gets all of it, and the client no reply.
    LoseReply,
}

impl Relay {
    pub async fn start(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, state, mut tasks) =
            (listener.local_addr().unwrap().to_string(), Arc::<Mutex<State>>::default(), JoinSet::new());
        let shared = state.clone();
        shared.lock().unwrap().port = port;
        tasks.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(pass(client, shared.clone()));
            }
        });
        Self { address, state, _tasks: tasks }
    }

    /// Every connection goes silent, new ones too.
    pub fn stall(&self) {
        self.state.lock().unwrap().silenced = usize::MAX;
    }

    /// New connections work. The old ones stay open and silent.
    pub fn resume(&self) {
        let mut state = self.state.lock().unwrap();
        state.silenced = state.accepted;
    }

    /// New connections go to another port. The old ones stay where they are.
    pub fn point_at(&self, port: u16) {
        self.state.lock().unwrap().port = port;
    }

    pub fn trap(&self, text: &'static str, trap: Trap) {
        self.state.lock().unwrap().trap = Some((text, trap));
    }

    pub fn has_sprung(&self) -> bool {
        self.state.lock().unwrap().trap.is_none()
    }
}

async fn pass(mut client: TcpStream, state: Arc<Mutex<State>>) -> std::io::Result<()> {
    let (number, port) = {
        let mut state = state.lock().unwrap();
        state.accepted += 1;
        (state.accepted, state.port)
    };
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    let (mut request, mut reply, mut sprung) = (vec![0; 1 << 20], vec![0; 1 << 20], None);
    let is_silent = || number <= state.lock().unwrap().silenced;
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let mut bytes = &request[..read?];
                if bytes.is_empty() {
                    return Ok(());
                }
                if is_silent() || sprung == Some(Trap::CutRequest) {
                    continue;
                }
                let trap = state.lock().unwrap().trap.take_if(|(text, _)| String::from_utf8_lossy(bytes).contains(*text));
                sprung = sprung.or(trap.map(|(_, trap)| trap));
                if sprung == Some(Trap::CutRequest) {
                    bytes = &bytes[..bytes.len() / 2];
                }
                server.write_all(bytes).await?;
            }
            read = server.read(&mut reply) => match read? {
                0 => return Ok(()),
                _ if is_silent() || sprung.is_some() => {}
                length => client.write_all(&reply[..length]).await?,
            },
        }
    }
}
