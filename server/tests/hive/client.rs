//! A small HiveServer2 client.

use std::io::{BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use thrift::protocol::{
    TBinaryInputProtocol, TBinaryOutputProtocol, TInputProtocol, TMessageIdentifier, TMessageType,
    TOutputProtocol, TType,
};

use crate::value::{Value, fields};

pub const V5: i32 = 4;
pub const V6: i32 = 5;
pub const V10: i32 = 9;
pub const NEXT: i32 = 0;
pub const FIRST: i32 = 4;
pub const RUNNING: i64 = 1;
pub const FINISHED: i64 = 2;
pub const CANCELED: i64 = 3;
pub const ERROR: i64 = 5;
pub const PENDING: i64 = 7;
pub const INVALID_HANDLE: i64 = 4;

/// A status that is not success.
#[derive(Debug)]
pub struct Failure {
    pub code: i64,
    pub sqlstate: String,
    pub message: String,
}

pub type Answer<T> = Result<T, Failure>;

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(answer: Answer<T>, sqlstate: &str, words: &str) {
    let failure = answer.unwrap_err();
    assert!(failure.sqlstate == sqlstate && failure.message.contains(words), "{failure:?}");
}

pub fn message(method: &str, request: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut out = TBinaryOutputProtocol::new(&mut bytes, true);
    out.write_message_begin(&TMessageIdentifier::new(method, TMessageType::Call, 77)).unwrap();
    fields! {1: request}.write(&mut out).unwrap();
    bytes
}

pub fn frame(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

pub fn read_reply(from: impl Read) -> (TMessageType, Value) {
    let mut input = TBinaryInputProtocol::new(from, true);
    let header = input.read_message_begin().unwrap();
    assert_eq!(header.sequence_number, 77);
    (header.message_type, Value::read(&mut input, TType::Struct).unwrap())
}

pub fn checked(reply: &Value) -> Answer<Value> {
    let status = &reply[0][1];
    match status[1].int() {
        0 => Ok(reply[0].clone()),
        code => Err(Failure { code, sqlstate: status[3].show(), message: status[5].show() }),
    }
}

pub struct Client {
    pub stream: BufReader<TcpStream>,
    is_framed: bool,
}

impl Client {
    pub fn bare(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self { stream: BufReader::new(stream), is_framed: false }
    }

    /// `response` is `authzid NUL user NUL password`. The error is the server's refusal.
    pub fn sasl(address: SocketAddr, mechanism: &str, response: &str) -> Result<Self, String> {
        let mut client = Self { is_framed: true, ..Self::bare(address) };
        client.send(
            &[&[1], &frame(mechanism.as_bytes())[..], &[2], &frame(response.as_bytes())].concat(),
        );
        let mut status = [0];
        client.stream.read_exact(&mut status).unwrap();
        let text = String::from_utf8(client.read_frame()).unwrap();
        if status == [5] { Ok(client) } else { Err(text) }
    }

    fn read_frame(&mut self) -> Vec<u8> {
        let mut length = [0; 4];
        self.stream.read_exact(&mut length).unwrap();
        let mut body = vec![0; u32::from_be_bytes(length) as usize];
        self.stream.read_exact(&mut body).unwrap();
        body
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.stream.get_mut().write_all(bytes).unwrap();
    }

    pub fn exchange(&mut self, method: &str, request: &Value) -> (TMessageType, Value) {
        if self.is_framed {
            self.send(&frame(&message(method, request)));
            return read_reply(&self.read_frame()[..]);
        }
        self.send(&message(method, request));
        read_reply(&mut self.stream)
    }

    pub fn call(&mut self, method: &str, request: Value) -> Answer<Value> {
        checked(&self.exchange(method, &request).1)
    }

    pub fn open_with(&mut self, version: i32, configuration: &[(&str, &str)]) -> Answer<Value> {
        Ok(self.call("OpenSession", fields! {1: version, 4: configuration})?[3].clone())
    }

    pub fn open(&mut self) -> Value {
        self.open_with(V10, &[]).unwrap()
    }

    pub fn execute(&mut self, session: &Value, sql: &str) -> Answer<Value> {
        Ok(self.call("ExecuteStatement", fields! {1: session, 2: sql})?[2].clone())
    }

    pub fn start(&mut self, session: &Value, sql: &str) -> Value {
        self.call("ExecuteStatement", fields! {1: session, 2: sql, 4: true}).unwrap()[2].clone()
    }

    pub fn status(&mut self, operation: &Value) -> Value {
        self.call("GetOperationStatus", fields! {1: operation, 2: true}).unwrap()
    }

    /// The first status whose state is neither pending nor running.
    pub fn wait(&mut self, operation: &Value) -> Value {
        let mut polls = (0..200).map(|_| self.status(operation));
        polls.find(|status| ![PENDING, RUNNING].contains(&status[2].int())).unwrap()
    }

    pub fn fetch(&mut self, operation: &Value, orientation: i32, rows: i64) -> Answer<Value> {
        self.call("FetchResults", fields! {1: operation, 2: orientation, 3: rows})
    }

    /// The rows from here to the end.
    pub fn drain(
        &mut self,
        operation: &Value,
        mut orientation: i32,
        size: i64,
    ) -> Answer<Vec<String>> {
        let (mut all, mut is_last) = (Vec::new(), false);
        loop {
            let reply = self.fetch(operation, std::mem::replace(&mut orientation, NEXT), size)?;
            let rows = lines(&reply[3]);
            assert!(rows.len() as i64 <= size && (rows.is_empty() || !is_last));
            is_last = reply[2] == Value::Bool(false);
            if rows.is_empty() {
                assert!(is_last);
                return Ok(all);
            }
            all.extend(rows);
        }
    }

    /// Starts an operation by any call, reads it and closes it.
    pub fn rows_of(&mut self, method: &str, request: Value) -> Answer<Vec<String>> {
        let operation = self.call(method, request)?[2].clone();
        let rows = self.drain(&operation, NEXT, 1000);
        self.call("CloseOperation", fields! {1: operation})?;
        rows
    }

    pub fn query(&mut self, session: &Value, sql: &str) -> Answer<Vec<String>> {
        self.rows_of("ExecuteStatement", fields! {1: session, 2: sql})
    }

    pub fn columns(&mut self, operation: &Value) -> Vec<Value> {
        self.call("GetResultSetMetadata", fields! {1: operation}).unwrap()[2][1].items().to_vec()
    }
}

/// Each row of a row set in either layout, as its values with `|` between them.
pub fn lines(row_set: &Value) -> Vec<String> {
    let Some(columns) = row_set.get(3) else {
        let cell = |value: &Value| value.only().1.get(1).map_or("NULL".into(), Value::show);
        let line = |row: &Value| row[1].items().iter().map(cell).collect::<Vec<_>>().join("|");
        return row_set[2].items().iter().map(line).collect();
    };
    assert_eq!(row_set[2].items(), []);
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (index, column) in columns.items().iter().map(|column| column.only().1).enumerate() {
        let (values, nulls) = (column[1].items(), column[2].bytes());
        let is_null = |row: usize| nulls[row / 8] >> (row % 8) & 1 == 1;
        assert_eq!(nulls.len(), values.len().div_ceil(8));
        assert!(!(values.len()..nulls.len() * 8).any(is_null));
        assert!(index == 0 || rows.len() == values.len());
        rows.resize(values.len(), Vec::new());
        for (row, value) in values.iter().enumerate() {
            rows[row].push(if is_null(row) { "NULL".into() } else { value.show() });
        }
    }
    rows.iter().map(|row| row.join("|")).collect()
}
