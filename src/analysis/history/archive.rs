//! The stored reports and seals, with typed rows, and the rule for when a seal may be dropped.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::{ReportStore, Row, SealId, SealStore, StorageError, StorageResult};

/// A seal's rows are kept for as long as anyone holds this.
pub type Seal = Arc<SealId>;

/// A kind of row. Its key is this character, and then a name.
pub trait RowKind: Serialize + DeserializeOwned {
    const KIND: char;

    fn to_row(&self, name: &str) -> StorageResult<Row> {
        Ok((format!("{}{name}", Self::KIND), encode(self)?))
    }
}

#[derive(Clone)]
pub struct Archive {
    pub reports: Arc<dyn ReportStore>,
    store: Arc<dyn SealStore>,
    held: Arc<Mutex<Held>>,
    /// The first failure to read a seal. A query may meet it, but only the keeper can mend it.
    damage: Arc<OnceLock<StorageError>>,
}

#[derive(Default)]
struct Held {
    /// Every seal that has been handed out.
    all: Vec<Weak<SealId>>,
    /// The seals that the stored checkpoint names.
    checkpoint: Vec<Seal>,
}

fn encode(value: &impl Serialize) -> StorageResult<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| StorageError::Cache(format!("cannot seal: {error}")))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> StorageResult<T> {
    postcard::from_bytes(bytes).map_err(|_| damaged())
}

fn damaged() -> StorageError {
    StorageError::Cache("the sealed history is damaged".to_owned())
}

impl Archive {
    pub fn new(reports: Arc<dyn ReportStore>, store: Arc<dyn SealStore>) -> Self {
        Self {
            reports,
            store,
            held: Arc::default(),
            damage: Arc::default(),
        }
    }

    /// Fails if any reader has found the seals damaged.
    pub(super) fn check(&self) -> StorageResult<()> {
        self.damage.get().cloned().map_or(Ok(()), Err)
    }

    fn noting_damage<T>(&self, outcome: StorageResult<T>) -> StorageResult<T> {
        outcome.map_err(|error| self.damage.get_or_init(|| error).clone())
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, rows: &[Row]) -> StorageResult<Seal> {
        let mut held = self.held();
        let seal = Arc::new(self.store.add(rows)?);
        held.all.push(Arc::downgrade(&seal));
        Ok(seal)
    }

    pub(super) fn get<T: RowKind>(&self, seal: &Seal, name: &str) -> StorageResult<Option<T>> {
        let bytes = self.store.get(**seal, &format!("{}{name}", T::KIND));
        let bytes = self.noting_damage(bytes)?;
        self.noting_damage(bytes.map(|bytes| decode(&bytes)).transpose())
    }

    /// The row of a kind of which every seal has just one.
    pub(super) fn single<T: RowKind>(&self, seal: &Seal) -> StorageResult<T> {
        self.noting_damage(self.get(seal, "")?.ok_or_else(damaged))
    }

    pub(super) fn for_each<T: RowKind>(
        &self,
        seal: &Seal,
        mut visit: impl FnMut(&str, T),
    ) -> StorageResult<()> {
        for (key, bytes) in self.raw_rows::<T>(seal)? {
            let name = key.strip_prefix(T::KIND).unwrap_or(&key);
            visit(name, self.noting_damage(decode(&bytes))?);
        }
        Ok(())
    }

    /// The rows of one kind as they are stored, in the order of their keys.
    pub(super) fn raw_rows<T: RowKind>(&self, seal: &Seal) -> StorageResult<Vec<Row>> {
        self.noting_damage(self.store.scan(**seal, T::KIND))
    }

    /// The last checkpoint, in which `seals_of` finds the seals. One that cannot be read is as good as none.
    pub(super) fn restore<T: DeserializeOwned>(
        &self,
        seals_of: impl Fn(&T) -> Vec<Seal>,
    ) -> StorageResult<Option<T>> {
        let mut held = self.held();
        let checkpoint = self
            .store
            .checkpoint()?
            .and_then(|bytes| decode::<T>(&bytes).ok());
        let seals = checkpoint.as_ref().map(seals_of).unwrap_or_default();
        held.all.extend(seals.iter().map(Arc::downgrade));
        held.checkpoint = seals;
        Ok(checkpoint)
    }

    /// Stores the checkpoint, which names `seals`, and drops the seals that nobody needs.
    pub(super) fn commit(
        &self,
        checkpoint: &impl Serialize,
        seals: Vec<Seal>,
    ) -> StorageResult<()> {
        let mut held = self.held();
        self.store.set_checkpoint(&encode(checkpoint)?)?;
        held.checkpoint = seals;
        drop(held);
        self.drop_unused()
    }

    pub(super) fn drop_unused(&self) -> StorageResult<()> {
        let mut held = self.held();
        held.all.retain(|seal| seal.strong_count() > 0);
        let kept: Vec<SealId> = held
            .all
            .iter()
            .filter_map(|seal| Some(*seal.upgrade()?))
            .collect();
        self.store.drop_all_but(&kept)
    }
}
