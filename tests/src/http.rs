//! HTTP as bytes on a socket, since a well-behaved client would tidy what these tests need to send.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
};

/// The head of a request or a response, and a response's body.
#[derive(Clone, Debug, Default)]
pub struct Message {
    pub first_line: String,
    /// With their names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Message {
    pub fn status(&self) -> u16 {
        self.first_line.split(' ').nth(1).unwrap().parse().unwrap()
    }

    /// Each value of the header, joined with ` | `. Empty if there is none.
    pub fn header(&self, name: &str) -> String {
        self.headers
            .iter()
            .filter(|(own, _)| own == name)
            .map(|(_, value)| value.as_str())
            .collect::<Vec<_>>()
            .join(" | ")
    }

    fn read_head(reader: &mut impl BufRead) -> Self {
        let lines = reader
            .split(b'\n')
            .map_while(Result::ok)
            .map(|line| String::from_utf8_lossy(&line).trim_end_matches('\r').to_owned());
        let mut lines = lines.take_while(|line| !line.is_empty());
        let first_line = lines.next().unwrap_or_default();
        let header =
            |line: String| line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()));
        Self { first_line, headers: lines.filter_map(header).collect(), body: String::new() }
    }
}

/// Sends `METHOD TARGET` and whole header lines. In them, `\u{ff}` is sent as that one byte, which is not UTF-8.
pub fn send(address: &str, line: &str, headers: &[&str]) -> Message {
    send_body(address, line, headers, "")
}

/// The same, with a body.
pub fn send_body(address: &str, line: &str, headers: &[&str], body: &str) -> Message {
    let length = if body.is_empty() { String::new() } else { format!("Content-Length: {}\r\n", body.len()) };
    let host = if headers.iter().any(|header| header.starts_with("Host:")) { "" } else { "Host: api.example.com\r\n" };
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    let connection = if headers.contains("Connection:") { "" } else { "Connection: close\r\n" };
    let head = format!("{line} HTTP/1.1\r\n{host}{headers}{length}{connection}\r\n{body}");
    let bytes = head.split('\u{ff}').map(str::as_bytes).collect::<Vec<_>>().join(&0xff);

    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(crate::PATIENCE)).unwrap();
    stream.write_all(&bytes).unwrap();
    let mut reader = BufReader::new(stream);
    let mut response = Message::read_head(&mut reader);
    reader.take(response.header("content-length").parse().unwrap_or(0)).read_to_string(&mut response.body).unwrap();
    response
}

/// A service that knows nothing of `pdp`. It takes any WebSocket, answers 200 to all else, and records what it received.
pub struct Backend {
    pub address: String,
    received: Arc<Mutex<Vec<Message>>>,
}

impl Backend {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let backend = Self { address: listener.local_addr().unwrap().to_string(), received: Arc::default() };
        let received = Arc::downgrade(&backend.received);
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let Some(received) = received.upgrade() else { return };
                let request = Message::read_head(&mut BufReader::new(&stream));
                let reply = match request.header("upgrade").as_str() {
                    "websocket" => "101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade",
                    _ => "200 OK\r\nContent-Length: 0\r\nConnection: close",
                };
                received.lock().unwrap().push(request);
                // The proxy may have given up on it.
                let _ = write!(stream, "HTTP/1.1 {reply}\r\n\r\n");
            }
        });
        backend
    }

    /// The request that it received since the last call, if any.
    pub fn take(&self) -> Option<Message> {
        let mut received = self.received.lock().unwrap();
        assert!(received.len() <= 1, "{received:?}");
        received.pop()
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        self.received = Arc::default();
        // Wakes the thread, which then ends.
        let _ = TcpStream::connect(&self.address);
    }
}
