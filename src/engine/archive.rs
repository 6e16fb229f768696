//! Where learners leave their state for a checkpoint, each under its method's name.
//!
//! A state holds on the same terms as a shared clause: for the assignments under the upper bound.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::util::lock;

/// Encoded states, by name.
pub(crate) type States = BTreeMap<String, Arc<Vec<u8>>>;

#[derive(Debug)]
pub(crate) struct Archive(Mutex<States>);

impl Archive {
    /// With the states that an earlier run left.
    pub fn new(inherited: States) -> Self {
        Self(Mutex::new(inherited))
    }

    pub fn states(&self) -> States {
        lock(&self.0).clone()
    }

    pub fn fetch<T: Storable>(&self, name: &str) -> Option<T> {
        let bytes = lock(&self.0).get(name).cloned()?;
        T::decode(&bytes)
    }

    /// Of twins, the last to come is kept.
    pub fn deposit<T: Storable>(&self, name: &str, state: &T) {
        let bytes = Arc::new(state.encode());
        lock(&self.0).insert(name.into(), bytes);
    }
}

pub(crate) trait Storable: Sized {
    fn encode(&self) -> Vec<u8>;
    fn decode(bytes: &[u8]) -> Option<Self>;
}

#[cfg(feature = "serde")]
impl<T: serde::Serialize + serde::de::DeserializeOwned> Storable for T {
    fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a state is plain data")
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }
}

#[cfg(not(feature = "serde"))]
impl<T> Storable for T {
    fn encode(&self) -> Vec<u8> {
        unreachable!("without serde there is no checkpoint")
    }

    fn decode(_: &[u8]) -> Option<Self> {
        None
    }
}
