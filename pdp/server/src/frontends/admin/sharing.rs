//! The documents behind the calls that grant a role, change a group's members or place a container.

use std::collections::BTreeSet;

use pdp_engine::{Diagnostic, Document, Entry, Id, Kind, ParentField, source_with_member};
use pdp_filter::canonical_type;
use pdp_proto::v1::{self, set_grant_request::Subject, set_membership_request::Member};
use pdp_store::{
    owner::Owner,
    redis::{Base, Store},
};
use serde_json::{Value, json};
use tonic::Status;

use super::{
    Access, Error,
    access::Right,
    error::warning,
    operation::{Plan, new_source, object, required},
};
use crate::frontends::api::time_from_wire;

/// One grant is one binding. Its name spells it out, so that the audit log still tells what it was once it is gone.
pub(super) async fn grant(
    request: &v1::SetGrantRequest,
    store: &Store,
    base: &Base,
    access: &Access<'_>,
) -> Result<Plan, Error> {
    access.check_one_of(&[Right::Write.scope(Kind::RoleBinding)])?;
    let (id, source) = binding(request, access)?;
    let is_stored = unowned_source(&id, store, base, access).await?.is_some();
    let no_role = access.snapshot.document(&Id::new(Kind::Role, "", &request.role)).is_none();
    let no_role =
        no_role.then(|| warning(format!("there is no Role {:?}", request.role), "`pdp get roles` lists them"));
    if !request.withdrawn {
        return match no_role {
            Some(Diagnostic { message, help, .. }) => Err(Status::not_found(format!("{message}; {help}")).into()),
            None => Ok(Plan::putting("grants.give", [source])),
        };
    }
    let Entry { document, .. } = Entry::of(&source).ok_or_else(|| Status::invalid_argument("no grant is like this"))?;
    access.authorizer().check_change(Right::Write, Some(&document), None)?;
    let others = access.snapshot.bindings_like(&document).into_iter().filter_map(|id| access.snapshot.document(id));
    let note = |other: &Document| {
        warning(
            format!("{} still gives them this role there", other.id().described()),
            "change or delete that binding too",
        )
    };
    Ok(Plan {
        name: "grants.withdraw",
        remove: Vec::from_iter(is_stored.then_some(id)),
        notes: others.filter(|other| access.reaches(other)).map(note).chain(no_role).collect(),
        ..Plan::default()
    })
}

fn binding(request: &v1::SetGrantRequest, access: &Access<'_>) -> Result<(Id, String), Status> {
    let (role, (r#type, name)) = (required(&request.role, "role")?, place(request.resource.as_ref(), "resource")?);
    let (form, who, subjects) = match &request.subject {
        Some(Subject::User(user)) => ("user", required(user, "user")?, json!({"users": [user]})),
        Some(Subject::Group(group)) => ("group", required(group, "group")?, json!({"groups": [group]})),
        Some(Subject::Authenticated(true)) => ("authenticated", "", json!({"authenticated": true})),
        _ => return Err(Status::invalid_argument("one of user, group and authenticated is required")),
    };
    let tenant = optional(&request.tenant, "tenant")?.or(access.tenant());
    if access.tenant().is_some_and(|own| Some(own) != tenant) {
        return Err(Status::permission_denied("the caller acts in another tenant"));
    }
    let end = request.not_after.map(|end| {
        let end = time_from_wire(end).filter(|end| *end > access.now || request.withdrawn);
        end.ok_or_else(|| Status::invalid_argument("the end, not_after, is not a time in the future"))
    });
    let spec = object([
        ("role", Some(role.into())),
        ("subjects", Some(subjects)),
        (
            "scope",
            Some(object([
                ("tenant", tenant.map(Value::from)),
                ("resources", Some(json!([{"type": r#type, "name": name}]))),
            ])),
        ),
        ("validity", end.transpose()?.map(|end| json!({"notAfter": end}))),
    ]);
    let parts = [role, form, who, r#type].map(|part| part.replace('%', "%25").replace(':', "%3A"));
    let id = Id::new(Kind::RoleBinding, tenant.unwrap_or_default(), &format!("grant:{}:{name}", parts.join(":")));
    let source = new_source(Kind::RoleBinding, id.namespace(), id.name(), &spec);
    Ok((id, source))
}

pub(super) async fn membership(
    request: &v1::SetMembershipRequest,
    store: &Store,
    base: &Base,
    access: &Access<'_>,
) -> Result<Plan, Error> {
    access.check_one_of(&[Right::Write.scope(Kind::Group)]).and_then(|()| access.check_no_tenant())?;
    let (id, key) = match &request.member {
        Some(Member::User(user)) => (Id::new(Kind::User, "", required(user, "user")?), "groups"),
        Some(Member::MemberGroup(group)) => (Id::new(Kind::Group, "", required(group, "member_group")?), "memberOf"),
        None => return Err(Status::invalid_argument("one of user and member_group is required").into()),
    };
    let (group, name) =
        (required(&request.group, "group")?, if request.removed { "groups.remove" } else { "groups.add" });
    let stored = access.snapshot.document(&id);
    let mut groups: Vec<&str> = stored.into_iter().flat_map(Document::groups).map(String::as_str).collect();
    if groups.contains(&group) != request.removed {
        store.whole(base)?;
        stored.map(|it| access.authorizer().check_change(Right::Write, Some(it), Some(it))).transpose()?;
        return Ok(Plan { name, ..Plan::default() });
    }
    groups.retain(|own| *own != group);
    groups.extend((!request.removed).then_some(group));

    let with = |source: &str, groups: &[&str]| {
        source_with_member(source, &["spec", key], (!groups.is_empty()).then(|| json!(groups).to_string()).as_deref())
    };
    let bare = with(&new_source(id.kind(), "", id.name(), &json!({})), &[]);
    let source = with(unowned_source(&id, store, base, access).await?.as_ref().unwrap_or(&bare), &groups);
    Ok(if source == bare { Plan { name, remove: vec![id], ..Plan::default() } } else { Plan::putting(name, [source]) })
}

pub(super) async fn container(
    request: &v1::SetContainerRequest,
    store: &Store,
    base: &Base,
    access: &Access<'_>,
) -> Result<Plan, Error> {
    access.check_one_of(&[Right::Write.scope(Kind::Resource)]).and_then(|()| access.check_no_tenant())?;
    let (r#type, name) = place(request.container.as_ref(), "container")?;
    let parents: BTreeSet<(&str, &str)> =
        request.parents.iter().map(|parent| place(Some(parent), "parents")).collect::<Result<_, _>>()?;
    let id = Id::new(Kind::Resource, r#type, name);
    let stored = unowned_source(&id, store, base, access).await?;
    if request.removed {
        return Ok(Plan { name: "containers.remove", remove: Vec::from_iter(stored.map(|_| id)), ..Plan::default() });
    }
    let fields = access.snapshot.container_fields(r#type).ok_or_else(|| {
        Status::failed_precondition(format!("nothing can be in {type:?}; name it as a `parent` in a ResourceType"))
    })?;
    for (parent, _) in &parents {
        let advice = match fields.iter().filter(|field| field.r#type == *parent).count() {
            0 => "no parent field",
            1 => continue,
            _ => "several parent fields; apply a Resource to say which is meant",
        };
        return Err(Status::invalid_argument(format!("for {parent:?}, the type {type:?} has {advice}")).into());
    }

    let tenant_of = |(r#type, name): (&str, &str)| {
        access.snapshot.owner(access.snapshot.document(&Id::new(Kind::Resource, r#type, name))?)
    };
    let above: BTreeSet<&str> = parents.iter().filter_map(|parent| tenant_of(*parent)).collect();
    let usual = tenant_of((r#type, name)).or(above.first().copied());
    let tenant = optional(&request.tenant, "tenant")?.or(usual);
    if let Some((own, other)) = tenant.zip(above.iter().find(|other| Some(**other) != tenant)) {
        let message = format!("{} is of the tenant {own:?}, and a parent is of {other:?}", id.described());
        return Err(Status::failed_precondition(message).into());
    }

    let mut source = stored.unwrap_or_else(|| new_source(Kind::Resource, "", name, &json!({"type": r#type})));
    if let Some(tenant) = tenant {
        source = source_with_member(&source, &["spec", "tenant"], Some(&json!(tenant).to_string()));
    }
    for field in fields {
        let value = parents_in(field, &parents)?.to_string();
        source = source_with_member(&source, &["spec", "fields", field.name], Some(&value));
    }
    // A parent that can be in nothing has no need to be stored.
    let nested =
        parents.iter().filter(|(r#type, _)| access.snapshot.container_fields(r#type).is_some_and(|it| !it.is_empty()));
    let missing = nested
        .map(|(r#type, name)| Id::new(Kind::Resource, r#type, name))
        .filter(|id| access.snapshot.document(id).is_none());
    let notes =
        missing.map(|id| warning(format!("{} is not stored, and so is at the top", id.described()), "store it too"));
    Ok(Plan { notes: notes.collect(), ..Plan::putting("containers.put", [source]) })
}

fn parents_in(field: ParentField<'_>, parents: &BTreeSet<(&str, &str)>) -> Result<Value, Status> {
    let names: Vec<&str> =
        parents.iter().filter(|(r#type, _)| *r#type == field.r#type).map(|(_, name)| *name).collect();
    match names.as_slice() {
        _ if field.is_list => Ok(json!(names)),
        [] | [_] => Ok(names.concat().into()),
        _ => {
            Err(Status::invalid_argument(format!("the field {:?} takes one parent; declare it as a list", field.name)))
        }
    }
}

/// `None` if it is not stored. It fails for a document whose owner would undo the change.
async fn unowned_source(id: &Id, store: &Store, base: &Base, access: &Access<'_>) -> Result<Option<String>, Error> {
    // In an emptied store, this one document would become the whole set.
    store.whole(base)?;
    let source = store.sources(base, access.snapshot.document(id).map(Document::id)).await?.pop();
    match source.as_deref().and_then(Owner::of) {
        Some(owner) => {
            Err(Status::failed_precondition(format!("{} belongs to {owner}; change it there", id.described())).into())
        }
        None => Ok(source),
    }
}

fn place<'a>(given: Option<&'a v1::ResourceName>, field: &str) -> Result<(&'a str, &'a str), Status> {
    let (r#type, name) = given.map_or(("", ""), |it| (&it.r#type, &it.name));
    Ok((canonical_type(required(r#type, &format!("{field}.type"))?), required(name, &format!("{field}.name"))?))
}

fn optional<'a>(name: &'a str, field: &str) -> Result<Option<&'a str>, Status> {
    (!name.is_empty()).then(|| required(name, field)).transpose()
}
