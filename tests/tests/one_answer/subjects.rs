//! ListSubjects and the searches agree with Check, for every generated user.

use pdp_engine::{Decision, Grantee, Principal, Question, Reason};

use crate::{
    EPOCH,
    dice::Dice,
    documents::World,
    impact::load,
    in_process::to_principal,
    requests::{ACTIONS, Requests},
    seeds, to_resource,
};

#[test]
fn all_who_are_granted_are_listed_and_all_who_are_listed_for_certain_are_granted() {
    let (mut granted, mut certain, mut excepted, mut denied, mut unlisted) = (0, 0, 0, 0, 0);
    for seed in seeds(60) {
        let dice = Dice::new(seed);
        let make = Requests { dice: &dice, epoch: EPOCH };
        let world = World::generate(&make);
        let snapshot = load(&world.documents).unwrap();
        for _ in 0..8 {
            let resource = to_resource(&world.well_typed(make.member(&make.scope())));
            let tenant = dice.pick(&["acme", "acme", ""]);
            let question = Question::new(dice.pick(&ACTIONS), &resource);
            let listed = snapshot.subjects(question, tenant, (None, usize::MAX), EPOCH).unwrap();
            for _ in 0..12 {
                let (principal, context) =
                    (Principal { tenant: tenant.to_owned(), ..to_principal(&make.principal()) }, make.context());
                let (session, question) = (
                    snapshot.session(&principal, EPOCH),
                    Question { context: context.as_object().unwrap(), ..question },
                );
                let answer = session.check(question);
                let own: Vec<&Grantee> = listed.iter().filter(|it| it.who.includes(&session)).collect();
                let about =
                    || format!("seed {seed}\n{}\n{principal:?}\n{question:?}\n{answer:?}\n{listed:#?}", world.text());
                let is_excepted = |it: &&Grantee| it.exceptions.iter().any(|it| it.who.includes(&session));
                if answer.decision != Decision::Deny {
                    assert!(!own.is_empty(), "{}", about());
                    let is_stored = snapshot.user_names().any(|name| name == principal.username);
                    assert!(
                        !is_stored
                            || snapshot.possible_users(&principal, question, EPOCH).contains(&principal.username),
                        "{}",
                        about()
                    );
                    let is_stored = snapshot.resource_names(&resource.r#type).any(|name| name == resource.name);
                    let bare = pdp_filter::Resource::new(&resource.r#type, &resource.name);
                    let bare = Question { resource: &bare, ..question };
                    assert!(
                        !is_stored
                            || session.check(bare).decision == Decision::Deny
                            || session.possible_resources(bare).contains(&resource.name),
                        "{}",
                        about()
                    );
                    granted += 1;
                    certain += usize::from(own.iter().any(|it| it.conditions.is_empty() && !is_excepted(it)));
                } else if !matches!(
                    answer.reason,
                    Reason::TokenRevoked | Reason::OutsideClientScopes | Reason::TenantMismatch
                ) {
                    assert!(own.iter().all(|it| !it.conditions.is_empty() || is_excepted(it)), "{}", about());
                    (denied, unlisted) = (denied + 1, unlisted + usize::from(own.is_empty()));
                    excepted += usize::from(own.iter().any(is_excepted));
                }
            }
        }
    }
    // It does not pass by listing everyone, or by calling everything conditional.
    assert!(
        granted > 300 && certain * 3 > granted && excepted > 20 && unlisted * 2 > denied,
        "{certain} of {granted} certain; of {denied} denied, {excepted} excepted and {unlisted} unlisted"
    );
}
