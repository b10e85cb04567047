//! The same drive and questions in SpiceDB, which `loadtest/spicedb.py` hosts.

use std::{
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{ChildStdin, ChildStdout, Stdio},
};

use prost::Message;

use super::{SERVER_CORE, drive::Drive};
use crate::{
    Fallible, median,
    servers::{Server, command},
};

const SCHEMA: &str = "
    definition user {}
    definition group {
        relation member: user | group#member
    }
    definition folder {
        relation parent: folder
        relation reader: user | group#member
        permission read = reader + parent->read
    }
    definition document {
        relation parent: folder
        permission read = parent->read
    }";
/// The most that it takes in one write.
const MAX_UPDATES: usize = 1000;
const TOUCH: u32 = 2;
const HAS_PERMISSION: u32 = 2;

// The fields of `authzed.api.v1` that are used here.
#[derive(Clone, Message)]
struct Text {
    #[prost(string, tag = "1")]
    text: String,
}

#[derive(Clone, Message)]
struct Object {
    #[prost(string, tag = "1")]
    r#type: String,
    #[prost(string, tag = "2")]
    id: String,
}

#[derive(Clone, Message)]
struct Subject {
    #[prost(message, required, tag = "1")]
    object: Object,
    #[prost(string, tag = "2")]
    relation: String,
}

#[derive(Clone, Message)]
struct Relationship {
    #[prost(message, required, tag = "1")]
    resource: Object,
    #[prost(string, tag = "2")]
    relation: String,
    #[prost(message, required, tag = "3")]
    subject: Subject,
}

#[derive(Clone, Message)]
struct Update {
    #[prost(uint32, tag = "1")]
    operation: u32,
    #[prost(message, required, tag = "2")]
    relationship: Relationship,
}

#[derive(Message)]
struct Updates {
    #[prost(message, repeated, tag = "1")]
    updates: Vec<Update>,
}

/// The answer to a write, or to a check.
#[derive(Message)]
struct Answer {
    #[prost(message, optional, tag = "1")]
    token: Option<Text>,
    #[prost(uint32, tag = "2")]
    permissionship: u32,
}

#[derive(Message)]
struct Consistency {
    #[prost(message, optional, tag = "2")]
    at_least_as_fresh: Option<Text>,
}

#[derive(Message)]
struct Check {
    #[prost(message, required, tag = "1")]
    consistency: Consistency,
    #[prost(message, required, tag = "2")]
    resource: Object,
    #[prost(string, tag = "3")]
    permission: String,
    #[prost(message, required, tag = "4")]
    subject: Subject,
}

fn object(r#type: &str, id: &str) -> Object {
    Object { r#type: r#type.to_owned(), id: id.to_owned() }
}

fn subject(r#type: &str, id: &str) -> Subject {
    Subject { object: object(r#type, id), relation: if r#type == "group" { "member" } else { "" }.to_owned() }
}

fn updates(drive: &Drive) -> Vec<Update> {
    let folders =
        drive.folders.iter().map(|(name, parent)| (object("folder", name), "parent", subject("folder", parent)));
    let groups = drive.groups.iter().map(|(name, parent)| (object("group", parent), "member", subject("group", name)));
    let users = drive.users.iter().map(|(name, team)| (object("group", team), "member", subject("user", name)));
    let grants =
        drive.grants.iter().map(|(form, who, folder)| (object("folder", folder), "reader", subject(form, who)));
    let documents =
        drive.questions.iter().map(|it| (object("document", &it.document), "parent", subject("folder", &it.folder)));
    let all = folders.chain(groups).chain(users).chain(grants).chain(documents);
    all.filter(|(resource, _, subject)| !resource.id.is_empty() && !subject.object.id.is_empty())
        .map(|(resource, relation, subject)| Relationship { resource, relation: relation.to_owned(), subject })
        .map(|relationship| Update { operation: TOUCH, relationship })
        .collect()
}

struct Host(ChildStdin, BufReader<ChildStdout>);

impl Host {
    fn call(&mut self, function: &str, request: &impl Message) -> Fallible<Answer> {
        self.0.write_all(format!("{function} {}\n", hex::encode(request.encode_to_vec())).as_bytes())?;
        let mut line = String::new();
        if self.1.read_line(&mut line)? == 0 {
            return Err(format!("SpiceDB ended in {function}").into());
        }
        Ok(Answer::decode(hex::decode(line.trim_end())?.as_slice())?)
    }
}

/// Its CPU for a check, in microseconds. It is asked all the questions once before that is measured, and every answer is verified.
pub(super) fn cost(program: &Path, arguments: &[PathBuf], drive: &Drive, rounds: usize) -> Fallible<f64> {
    let mut host = command(program, Some(SERVER_CORE));
    let mut server = Server::spawn(host.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()), String::new())?;
    let mut host =
        server.pipes().map(|(input, output)| Host(input, BufReader::new(output))).ok_or("SpiceDB has no pipes")?;
    let mut token = host.call("schema_write_schema", &Text { text: SCHEMA.to_owned() })?.token;
    for updates in updates(drive).chunks(MAX_UPDATES) {
        token = host.call("permissions_write_relationships", &Updates { updates: updates.to_vec() })?.token;
    }
    let mut costs = Vec::new();
    for _ in 0..=rounds {
        let before = server.cpu_time()?;
        for question in &drive.questions {
            let (resource, subject) = (object("document", &question.document), subject("user", &question.user));
            let consistency = Consistency { at_least_as_fresh: token.clone() };
            let check = Check { consistency, resource, permission: "read".to_owned(), subject };
            if (host.call("permissions_check_permission", &check)?.permissionship == HAS_PERMISSION)
                != question.is_granted
            {
                return Err(
                    format!("SpiceDB decides otherwise about {} and {}", question.user, question.document).into()
                );
            }
        }
        costs.push((server.cpu_time()? - before).as_secs_f64() * 1e6 / drive.questions.len() as f64);
    }
    Ok(median(costs.split_off(1)))
}
