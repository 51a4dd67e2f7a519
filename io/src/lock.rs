//! The sole right to write to a folder.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::files::At;

/// It ends when this is dropped or the process dies.
pub struct FolderLock {
    _file: File,
}

/// A record lock, which holds across the nodes of a cluster. It belongs to the open file and not
/// to the process, so closing another handle does not end it.
#[cfg(target_os = "linux")]
fn lock_everywhere(file: &File) -> Result<(), TryLockError> {
    use nix::errno::Errno;
    use nix::{fcntl, libc};
    let (l_type, l_whence) = (libc::F_WRLCK as _, libc::SEEK_SET as _);
    let whole = libc::flock { l_type, l_whence, l_start: 0, l_len: 0, l_pid: 0 };
    match fcntl::fcntl(file, fcntl::F_OFD_SETLK(&whole)) {
        Ok(_) => Ok(()),
        Err(Errno::EAGAIN | Errno::EACCES) => Err(TryLockError::WouldBlock),
        Err(error) => Err(TryLockError::Error(error.into())),
    }
}

#[cfg(not(target_os = "linux"))]
fn lock_everywhere(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// An older hexflux takes only `flock`, which on some file systems holds within one node. It cannot be
/// running where there is no `flock` at all.
fn lock(file: &File) -> Result<(), TryLockError> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
        _ => lock_everywhere(file),
    }
}

impl FolderLock {
    /// Creates the folder if need be and locks it; `None` if another process holds it. The error is
    /// `Unsupported` if the file system has no locks.
    pub fn acquire(folder: &Path) -> io::Result<Option<Self>> {
        fs::create_dir_all(folder).at(folder)?;
        let path = folder.join(".lock");
        let file = File::options().append(true).create(true).open(&path).at(&path)?;
        // A process that was just killed holds its lock until its last write returns.
        let (start, mut locked) = (Instant::now(), lock(&file));
        while matches!(locked, Err(TryLockError::WouldBlock))
            && start.elapsed() < Duration::from_secs(2)
        {
            std::thread::sleep(Duration::from_millis(20));
            locked = lock(&file);
        }
        match locked {
            Ok(()) => Ok(Some(Self { _file: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(io::Error::new(
                io::ErrorKind::Unsupported,
                format!("cannot be locked ({error})"),
            ))
            .at(&path),
        }
    }
}
