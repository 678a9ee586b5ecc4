//! `checkpoint.h5`: the driver's and the solver's state, as bytes with checksums.

use super::CHECKPOINT;
use super::directory::Directory;
use super::h5::{self, Filler};
use crate::error::{Error, Result};
use crate::parallel::Communicator;
use crate::solver::{CheckpointReader, Solver};
use hdf5::{Dataset, File, OpenMode};
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The version of the checkpoint's layout and of the solvers' bytes in it, apart from that of the
/// other files. Every earlier version must still open.
const CHECKPOINT_FORMAT: u32 = 3;
/// MPI-IO counts bytes in 32 bits.
const LONGEST_WRITE: usize = 1 << 30;
/// A part's entries in the lists of sizes and checksums.
const INDEX_BYTES_PER_PART: usize = size_of::<u64>() + size_of::<u32>();
/// Parts are gathered up to this size before a write: enough to stream, little beside a rank's state.
const BUFFER_BYTES: usize = 8 << 20;

/// A checkpoint that is open for reading on this rank.
pub struct Checkpoint {
    path: PathBuf,
    format: u32,
    file: File,
    data: Dataset,
    /// Where each part begins in `data`, and where the last one ends.
    starts: Vec<u64>,
    checksums: Vec<u32>,
}

impl Checkpoint {
    /// Replaces the directory's checkpoint, once the new one has been read back, and returns its
    /// size in bytes. Collective.
    pub fn write(
        world: &Communicator,
        directory: &Directory,
        driver: &[u8],
        solver: &dyn Solver,
    ) -> Result<usize> {
        let sizes: Vec<u64> = solver.parts().map(|part| solver.part_size(part)).collect();
        let [parts, bytes] = h5::offsets(world, [sizes.len(), sizes.iter().sum::<u64>() as usize]);
        let shared = if world.is_root() {
            solver.save_shared()
        } else {
            Vec::new()
        };
        let lay_out = |file: &File| {
            for (name, state) in [("driver", driver), ("shared", &shared)] {
                let array = h5::list(file, name, state)?;
                h5::set(&array, "crc32", crc32fast::hash(state))?;
            }
            let group = file.create_group("parts")?;
            h5::reserve::<u64>(&group, "size", &[parts.total])?;
            h5::reserve::<u32>(&group, "crc32", &[parts.total])?;
            h5::reserve::<u8>(&group, "data", &[bytes.total]).map(drop)
        };
        let fill = |filler: &Filler| {
            let checksums = stream(filler, solver, bytes.first)?;
            filler.rows(&filler.array("parts", "size")?, parts.first, &sizes)?;
            filler.rows(&filler.array("parts", "crc32")?, parts.first, &checksums)
        };
        let size = bytes.total + INDEX_BYTES_PER_PART * parts.total + driver.len() + shared.len();
        directory.replace(world, |stage| {
            let staged = stage.file(CHECKPOINT);
            h5::write(world, &staged, CHECKPOINT_FORMAT, size as u64, lay_out, fill)?;
            // Some MPI-IO layers drop a failed write without a word.
            let intact =
                Self::read(&staged.path).and_then(|new| new.verify(parts.first..parts.first + sizes.len()));
            world.all_ok(intact.map_err(|_| staged.error("what was written does not read back")))
        })?;
        Ok(size)
    }

    /// The directory's checkpoint, checked from end to end, or `None` if there is none. Collective.
    pub fn open(world: &Communicator, directory: &Directory) -> Result<Option<Self>> {
        let path = directory.path().join(CHECKPOINT);
        let found = world.on_root(|| path.try_exists().map_err(|cause| damaged(&path, cause)))?;
        if world.all_gather(&[u8::from(found == Some(true))])[0] == 0 {
            return Ok(None);
        }
        world.all_ok(Self::read(&path).and_then(|checkpoint| {
            let first_of = |rank| checkpoint.checksums.len() * rank / world.size();
            checkpoint.verify(first_of(world.rank())..first_of(world.rank() + 1))?;
            checkpoint.shared()?;
            Ok(Some(checkpoint))
        }))
    }

    fn read(path: &Path) -> Result<Self> {
        let unreadable = |error: hdf5::Error| damaged(path, h5::cause(&error));
        let file = h5::open(path, OpenMode::Read, None).map_err(unreadable)?;
        let format: u32 = file
            .attr("format")
            .and_then(|format| format.read_scalar())
            .map_err(unreadable)?;
        if format > CHECKPOINT_FORMAT {
            return Err(Error::Input(format!(
                "{}: the checkpoint has format {format}, and this vrdsmc reads up to {CHECKPOINT_FORMAT}\n\
                 Resume with the version that wrote it, or a later one.",
                path.display()
            )));
        }
        let sizes: Vec<u64> = file
            .dataset("parts/size")
            .and_then(|d| d.read_raw())
            .map_err(unreadable)?;
        let checksums: Vec<u32> = file
            .dataset("parts/crc32")
            .and_then(|d| d.read_raw())
            .map_err(unreadable)?;
        let data = file.dataset("parts/data").map_err(unreadable)?;
        let mut starts = vec![0u64];
        for (part, size) in sizes.iter().enumerate() {
            starts.push(starts[part].saturating_add(*size));
        }
        if starts[sizes.len()] != data.size() as u64 || checksums.len() != sizes.len() {
            return Err(damaged(path, "the sizes of its parts do not add up"));
        }
        Ok(Self {
            path: path.to_owned(),
            format,
            file,
            data,
            starts,
            checksums,
        })
    }

    fn verify(&self, mut parts: Range<usize>) -> Result<()> {
        parts.try_for_each(|part| self.part(part).map(drop))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The bytes that the driver gave to [`Checkpoint::write`].
    pub fn driver(&self) -> Result<Vec<u8>> {
        self.state("driver")
    }

    fn state(&self, name: &str) -> Result<Vec<u8>> {
        let read = self
            .file
            .dataset(name)
            .and_then(|d| Ok((d.read_raw()?, d.attr("crc32")?.read_scalar()?)));
        self.checked(read, format_args!("the {name} state"))
    }

    fn checked(&self, read: hdf5::Result<(Vec<u8>, u32)>, what: impl Display) -> Result<Vec<u8>> {
        match read {
            Ok((bytes, checksum)) if crc32fast::hash(&bytes) == checksum => Ok(bytes),
            Ok(_) => Err(damaged(&self.path, format_args!("{what} fails its checksum"))),
            Err(error) => Err(damaged(&self.path, format_args!("{what}: {}", h5::cause(&error)))),
        }
    }
}

impl CheckpointReader for Checkpoint {
    fn format(&self) -> u32 {
        self.format
    }

    fn shared(&self) -> Result<Vec<u8>> {
        self.state("shared")
    }

    fn part_sizes(&self) -> Vec<u64> {
        self.starts.windows(2).map(|ends| ends[1] - ends[0]).collect()
    }

    fn part(&self, part: usize) -> Result<Vec<u8>> {
        let Some(&checksum) = self.checksums.get(part) else {
            return Err(damaged(&self.path, format_args!("it has no part {part}")));
        };
        let range = self.starts[part] as usize..self.starts[part + 1] as usize;
        let bytes = if range.is_empty() {
            Ok(Vec::new())
        } else {
            self.data
                .read_slice_1d::<u8, _>(range)
                .map(|array| array.into_raw_vec_and_offset().0)
        };
        self.checked(bytes.map(|bytes| (bytes, checksum)), format_args!("part {part}"))
    }
}

/// Writes this rank's parts from byte `at` on, several at a time, and returns their checksums.
fn stream(filler: &Filler, solver: &dyn Solver, mut at: usize) -> hdf5::Result<Vec<u32>> {
    let data = filler.array("parts", "data")?;
    let parts = solver.parts();
    let mut buffer = Vec::new();
    let mut checksums = Vec::new();
    for part in parts.clone() {
        let bytes = solver.save_part(part);
        checksums.push(crc32fast::hash(&bytes));
        if buffer.is_empty() {
            buffer = bytes;
        } else {
            buffer.extend_from_slice(&bytes);
        }
        if buffer.len() >= BUFFER_BYTES || part + 1 == parts.end {
            for piece in buffer.chunks(LONGEST_WRITE) {
                filler.alone(&data, at, piece)?;
                at += piece.len();
            }
            buffer = Vec::new();
        }
    }
    Ok(checksums)
}

fn damaged(path: &Path, cause: impl Display) -> Error {
    Error::Failed(format!(
        "{}: the checkpoint is damaged or cannot be read: {cause}\n\
         Nothing was changed. Put back a good copy, or run without --resume to start afresh.",
        path.display()
    ))
}
