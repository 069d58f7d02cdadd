//! A service with the one table `s.t`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::values::{V, fields, list, text};

pub enum Answer {
    Value(V),
    Throw {
        retryable: bool,
    },
    /// These bytes, with no frame around them.
    Raw(Vec<u8>),
    Silence,
}

pub struct Service {
    pub address: String,
    calls: Arc<Mutex<Vec<(String, V)>>>,
}

pub fn id(bytes: impl AsRef<[u8]>) -> V {
    fields([(1, text(bytes))])
}

pub fn split(name: u8, hosts: &[&str]) -> V {
    let host = |address: &&str| {
        let (host, port) = address.split_once(':').unwrap();
        fields([(1, text(host)), (2, V::Int(port.parse().unwrap()))])
    };
    fields([(1, id([0xff, name])), (2, list(hosts, host))])
}

pub fn page(blocks: Vec<V>, rows: i32, next: Option<u8>) -> V {
    let token = next.map(|token| (3, id([token])));
    fields([(1, V::List(blocks)), (2, V::Int(rows))].into_iter().chain(token))
}

pub fn framed_reply(method: &str, result: &V) -> Vec<u8> {
    let message = [vec![0x80, 1, 0, 2], text(method).bytes(), vec![0, 0, 0, 1], result.bytes()];
    text(message.concat()).bytes()
}

impl Service {
    /// A table of one split that is this one page.
    pub fn of_page(columns: &[(&str, &str)], page: V) -> Self {
        Self::start(columns, move |method, _| {
            (method == "prestoGetRows").then(|| Answer::Value(page.clone()))
        })
    }

    /// `answer` gets the method and the arguments. `None` leaves the call to the defaults.
    pub fn start(
        columns: &[(&str, &str)],
        answer: impl Fn(&str, &V) -> Option<Answer> + Send + Sync + 'static,
    ) -> Self {
        let column = |(name, kind): &(&str, &str)| {
            fields([(1, text(name)), (2, text(kind)), (4, V::Bool(false))])
        };
        let name = fields([(1, text("s")), (2, text("t"))]);
        let table = fields([(1, name.clone()), (2, list(columns, column)), (3, text("About t"))]);
        let usual = move |method: &str, arguments: &V| match method {
            "prestoListSchemaNames" => list(["s"], text),
            "prestoListTables" => V::List(vec![name.clone()]),
            "prestoGetTableMetadata" => {
                fields((*arguments.at(&[1]) == name).then(|| (1, table.clone())))
            }
            _ => fields([(1, V::List(vec![split(0, &[])]))]),
        };
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let service =
            Self { address: listener.local_addr().unwrap().to_string(), calls: Arc::default() };
        let calls = service.calls.clone();
        let respond = Arc::new(move |method: &str, arguments: V| {
            calls.lock().unwrap().push((method.to_owned(), arguments.clone()));
            answer(method, &arguments).unwrap_or_else(|| Answer::Value(usual(method, &arguments)))
        });
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let respond = respond.clone();
                std::thread::spawn(move || converse(socket, &*respond));
            }
        });
        service
    }

    pub fn arguments_of(&self, method: &str) -> Vec<V> {
        let calls = self.calls.lock().unwrap();
        calls.iter().filter(|call| call.0 == method).map(|call| call.1.clone()).collect()
    }
}

fn converse(mut socket: TcpStream, respond: &dyn Fn(&str, V) -> Answer) -> std::io::Result<()> {
    let mut length = [0; 4];
    socket.read_exact(&mut length)?;
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    socket.read_exact(&mut frame)?;
    let mut input = frame.strip_prefix(&[0x80, 1, 0, 1]).unwrap();
    let V::Bytes(method) = V::read(11, &mut input) else { unreachable!() };
    let method = String::from_utf8(method).unwrap();
    let reply = match respond(&method, V::read(12, &mut &input[4..])) {
        Answer::Value(value) => framed_reply(&method, &fields([(0, value)])),
        Answer::Throw { retryable } => {
            let exception = fields([(1, text("out of order")), (2, V::Bool(retryable))]);
            framed_reply(&method, &fields([(1, exception)]))
        }
        Answer::Raw(bytes) => bytes,
        Answer::Silence => return socket.read_to_end(&mut frame).map(drop),
    };
    socket.write_all(&reply)
}
