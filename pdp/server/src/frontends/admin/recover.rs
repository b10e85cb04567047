//! Recover: what the store has lost is written back, or accepted.

use pdp_engine::{Id, Snapshot};
use pdp_proto::v1;
use pdp_store::redis::{self, Attempts, Commit, Loss, Removal, audit::Recovery};

use super::{Access, Admin, Caller, Error, access::RECOVER, check_revision, names::to_wire, preview};

impl Admin {
    pub(crate) async fn recover(
        &self,
        caller: &Caller,
        request: v1::RecoverRequest,
    ) -> Result<v1::RecoverResponse, Error> {
        let (mut attempts, options) = (Attempts::default(), request.options.unwrap_or_default());
        loop {
            match self.try_recover(caller, request.accept, &options, attempts.has_turn()).await {
                Err(Error::Store(error)) if attempts.write_again(&self.store, &error).await => {}
                done => return done,
            }
        }
    }

    /// With no set of its own, it can only accept whatever has been lost.
    async fn try_recover(
        &self,
        caller: &Caller,
        accepts: bool,
        options: &v1::WriteOptions,
        has_turn: bool,
    ) -> Result<v1::RecoverResponse, Error> {
        let (base, loss) = match &self.replica {
            Some(replica) => self.store.base_and_loss(replica).await?,
            None => (self.base(caller).await?, None),
        };
        // The store alone may have forgotten that the caller was disabled, and the server may not have heard of it yet.
        let repaired = loss.as_ref().map_or_else(|| base.snapshot().clone(), |loss| loss.repaired(&base));
        let access = admitted(caller, &repaired)?;
        if let Some(own) = self.replica.as_ref().and_then(|replica| replica.latest()) {
            admitted(caller, &own.snapshot)?;
            if loss.is_none() {
                return Ok(v1::RecoverResponse::default());
            }
        }
        check_revision(&base, &options.if_revision)?;
        if accepts {
            base.revision().ok_or(redis::Error::Empty)?;
            access.check_gains(|| base.snapshot().clone())?;
        }

        let (put, remove) = loss.as_ref().filter(|_| !accepts).map(Loss::repair).unwrap_or_default();
        let draft = self.store.draft(&base, &put, Removal::These(&remove)).await?;
        let (author, recovery) = (
            caller.author(access.principal.as_ref()),
            loss.as_ref().map_or_else(Recovery::default, |it| it.recovery(accepts)),
        );
        let mut commit = Commit::new(if accepts { "store.accept" } else { "store.recover" }, &author);
        (commit.recovery, commit.has_turn) = (Some(&recovery), has_turn);
        let applied = if options.dry_run { draft.preview() } else { self.commit(&draft, commit).await? };
        let impact =
            Some(preview::compare([base.snapshot(), &repaired], &base.snapshot().impact(&repaired, access.now), &[])?);
        let result = preview::result(applied, &[], &access);
        let result = Some(v1::ChangeResult { impact: impact.filter(|_| !accepts), lifted: Vec::new(), ..result });
        Ok(v1::RecoverResponse { result, ..loss.as_ref().map(described).unwrap_or_default() })
    }
}

fn admitted<'a>(caller: &Caller, snapshot: &'a Snapshot) -> Result<Access<'a>, Error> {
    let access = Access::new(caller, snapshot)?;
    access.check_platform(RECOVER).and_then(|()| access.check_fresh("recovering the store"))?;
    Ok(access)
}

fn described(loss: &Loss) -> v1::RecoverResponse {
    let mut lost: Vec<&Id> = loss.documents().collect();
    lost.sort_unstable();
    v1::RecoverResponse {
        result: None,
        lost_revision: loss.revision.into(),
        lost: lost.into_iter().map(to_wire).collect(),
        regained: preview::shifts(&loss.regained),
        conflicts: loss.conflicts.iter().map(to_wire).collect(),
    }
}
