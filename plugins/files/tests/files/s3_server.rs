//! As much of S3 as the connector uses, in memory and on loopback. It checks no signature.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use percent_encoding::percent_decode_str;

#[derive(Default)]
pub struct Bucket {
    pub objects: BTreeMap<String, Vec<u8>>,
    /// After this many changes, it refuses all further ones, as if their sender had been killed.
    pub changes_left: Option<usize>,
    /// What happens to a request, after this many others.
    pub fault: Option<(usize, Fault)>,
    /// Whether only requests that change something count towards the fault.
    pub fault_skips_reads: bool,
    pub downloads: usize,
    /// How many bytes each of the next downloads sends, before it falls silent. With `None` it does
    /// not even answer.
    pub stalls: VecDeque<Option<usize>>,
    parts: Vec<u8>,
}

pub enum Fault {
    Refuse,
    /// The request is carried out, and its sender is told that it failed.
    LoseAnswer,
    /// The request is carried out twice, as when a client sends it again.
    Repeat,
    /// The request waits until this has run.
    Delay(Box<dyn FnOnce() + Send>),
}

/// The endpoint of a server with one bucket, `bucket`.
pub fn start() -> (String, Arc<Mutex<Bucket>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let bucket = Arc::new(Mutex::new(Bucket::default()));
    let served = bucket.clone();
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let bucket = served.clone();
            std::thread::spawn(move || serve(&socket, &bucket));
        }
    });
    (endpoint, bucket)
}

#[derive(Clone)]
struct Request {
    method: String,
    key: String,
    /// Headers and query parameters.
    fields: HashMap<String, String>,
    body: Vec<u8>,
}

fn key_of(path: &str) -> String {
    let key = path.trim_start_matches('/').trim_start_matches("bucket").trim_start_matches('/');
    percent_decode_str(key).decode_utf8_lossy().into_owned()
}

fn serve(mut socket: &TcpStream, bucket: &Mutex<Bucket>) -> Option<()> {
    socket.set_nodelay(true).ok()?;
    let mut reader = BufReader::new(socket);
    loop {
        let mut head =
            reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let first = head.next()?;
        let (method, target) = first.strip_suffix(" HTTP/1.1")?.split_once(' ')?;
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let headers = head.filter_map(|line| {
            line.split_once(": ").map(|(k, v)| (k.to_lowercase(), v.to_owned()))
        });
        let fields: HashMap<_, _> =
            headers.chain(url::form_urlencoded::parse(query.as_bytes()).into_owned()).collect();
        let mut body = vec![0; fields.get("content-length").map_or(0, |n| n.parse().unwrap())];
        reader.read_exact(&mut body).ok()?;
        let request = Request { method: method.into(), key: key_of(path), fields, body };
        let (status, headers, body) = answer_with_fault(bucket, request);
        let head =
            format!("HTTP/1.1 {status} X\r\n{headers}content-length: {}\r\n\r\n", body.len());
        let is_download = method == "GET" && headers.contains("last-modified");
        let stall = is_download.then(|| bucket.lock().unwrap().stalls.pop_front()).flatten();
        if let Some(sent) = stall {
            let start = sent.map(|sent| [head.as_bytes(), &body[..sent]].concat());
            socket.write_all(&start.unwrap_or_default()).ok()?;
            return reader.read_to_end(&mut Vec::new()).ok().map(drop);
        }
        socket
            .write_all(&[head.as_bytes(), if method == "HEAD" { &[] } else { &body }].concat())
            .ok()?;
    }
}

fn answer_with_fault(bucket: &Mutex<Bucket>, request: Request) -> (u16, String, Vec<u8>) {
    let answer = |request| bucket.lock().unwrap().answer(request);
    let fault = bucket.lock().unwrap().take_fault(&request.method);
    match fault {
        None => {}
        Some(Fault::Refuse) => return failure(403),
        Some(Fault::LoseAnswer) => {
            answer(request);
            return failure(403);
        }
        Some(Fault::Repeat) => _ = answer(request.clone()),
        Some(Fault::Delay(meanwhile)) => meanwhile(),
    }
    answer(request)
}

fn failure(status: u16) -> (u16, String, Vec<u8>) {
    (status, String::new(), Vec::new())
}

fn tag(content: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    hasher.finish().to_string()
}

impl Bucket {
    fn take_fault(&mut self, method: &str) -> Option<Fault> {
        if self.fault_skips_reads && matches!(method, "GET" | "HEAD") {
            return None;
        }
        let (left, _) = self.fault.as_mut()?;
        if *left > 0 {
            *left -= 1;
            return None;
        }
        self.fault.take().map(|(_, fault)| fault)
    }

    fn answer(&mut self, Request { method, key, fields, body }: Request) -> (u16, String, Vec<u8>) {
        let field = |name: &str| fields.get(name).map(String::as_str);
        if matches!(&*method, "GET" | "HEAD") && field("list-type").is_none() {
            let Some(content) = self.objects.get(&key) else { return failure(404) };
            if field("if-match").is_some_and(|wanted| wanted != tag(content)) {
                return failure(412);
            }
            let headers = format!(
                "etag: {}\r\nlast-modified: Thu, 01 Jan 1970 00:00:00 GMT\r\n",
                tag(content)
            );
            let Some((first, last)) = field("range").and_then(|range| range[6..].split_once('-'))
            else {
                return (200, headers, content.clone());
            };
            self.downloads += 1;
            let part = content[first.parse().unwrap()..=last.parse().unwrap()].to_vec();
            return (
                206,
                format!("{headers}content-range: bytes {first}-{last}/{}\r\n", content.len()),
                part,
            );
        }
        match &mut self.changes_left {
            Some(0) if method != "GET" => return failure(403),
            Some(left) if method != "GET" => *left -= 1,
            _ => {}
        }
        let current_tag = self.objects.get(&key).map(|content| tag(content));
        let xml = match &*method {
            "GET" => self.list(field("prefix").unwrap_or_default(), field("delimiter").is_some()),
            "POST" if field("delete").is_some() => {
                let body = String::from_utf8(body).unwrap();
                let key = body.split("<Key>").nth(1).unwrap().split('<').next().unwrap();
                self.objects.remove(key);
                format!("<Deleted><Key>{key}</Key></Deleted>")
            }
            "POST" if field("uploads").is_some() => "<UploadId>1</UploadId>".into(),
            "PUT" if field("uploadId").is_some() => {
                self.parts.extend(body);
                String::new()
            }
            "PUT" if field("if-none-match").is_some() && self.objects.contains_key(&key) => {
                return failure(412);
            }
            "PUT" if field("if-match").is_some_and(|it| Some(it) != current_tag.as_deref()) => {
                return failure(412);
            }
            _ => {
                let content = match field("x-amz-copy-source") {
                    Some(source) => match self.objects.get(&key_of(source)) {
                        Some(content) => content.clone(),
                        None => return failure(404),
                    },
                    None if method == "POST" => std::mem::take(&mut self.parts),
                    None => body,
                };
                self.objects.insert(key, content);
                "<ETag>1</ETag>".into()
            }
        };
        (200, "etag: 1\r\n".into(), format!("<Result>{xml}</Result>").into_bytes())
    }

    fn list(&self, prefix: &str, delimited: bool) -> String {
        let entry = |(key, content): (&String, &Vec<u8>)| {
            Some(match key.strip_prefix(prefix)?.split_once('/').filter(|_| delimited) {
                Some((folder, _)) => {
                    format!("<CommonPrefixes><Prefix>{prefix}{folder}/</Prefix></CommonPrefixes>")
                }
                None => format!(
                    "<Contents><Key>{key}</Key><Size>{}</Size><ETag>{}</ETag>\
                     <LastModified>1970-01-01T00:00:00Z</LastModified></Contents>",
                    content.len(),
                    tag(content)
                ),
            })
        };
        self.objects.iter().filter_map(entry).collect::<BTreeSet<_>>().into_iter().collect()
    }
}
