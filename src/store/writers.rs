//! Whether anyone but root could change a store.

use crate::path::{Access, StorePath, is_roots_alone};
use crate::sqlite::{SIDE_FILES, beside};
use crate::{Error, Location};

impl Location {
    /// That takes a file, since a database server has an account and administrators of its own.
    pub fn is_written_by_root_alone(&self) -> Result<bool, Error> {
        match self {
            Self::File(path) => Ok(StorePath::find(path, Access::Read)?.is_written_by_root_alone()),
            Self::Server(_) => Ok(false),
        }
    }
}

impl StorePath {
    /// The way to the file counts too, and so do the files that SQLite keeps beside it.
    pub(crate) fn is_written_by_root_alone(&self) -> bool {
        let own = [&self.directory].into_iter().chain(&self.file).map(|it| it.metadata().ok());
        let others = SIDE_FILES.iter().filter_map(|ending| beside(self, ending)).map(Some);
        self.is_roots_way && own.chain(others).all(|it| it.as_ref().is_some_and(is_roots_alone))
    }
}
