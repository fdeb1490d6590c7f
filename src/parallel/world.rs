//! The ranks of a run: the boundary with MPI.
//!
//! MPI's default handler aborts the job on any error, so return codes are not checked.

use super::launcher::{Launch, require_one_mpi};
use super::meter::{Meter, Phase};
use super::total::Total;
use crate::error::{Error, Result, complain};
use mpi::collective::{SystemOperation, UnsafeUserOperation};
use mpi::datatype::UserDatatype;
use mpi::environment::Universe;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Equivalence, Root};
use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::ops::Range;

/// All the processes of a run: the ranks under `mpirun` or `srun`, or this process alone.
pub struct World {
    mpi: Option<Mpi>,
    rank: usize,
    size: usize,
    pub(crate) meter: Meter,
}

/// Fields drop in this order: MPI is finalised last.
struct Mpi {
    ranks: SimpleCommunicator,
    total_type: UserDatatype,
    merge: UnsafeUserOperation,
    requests: RefCell<Vec<ffi::MPI_Request>>,
    /// This rank's part of a reduction.
    local: RefCell<Vec<Total>>,
    _universe: Option<Universe>,
}

/// The part of a buffer that goes to, or comes from, another rank.
pub(super) type Parcel = (usize, Range<usize>);

/// The name and version of the MPI library. MPI need not have started.
pub fn mpi_library() -> Result<String> {
    require_one_mpi()?;
    let text = mpi::environment::library_version().unwrap_or_default();
    let mut lines = text
        .lines()
        .map(|line| line.split([',', '\0']).next().unwrap_or("").split_whitespace().collect::<Vec<_>>().join(" "));
    Ok(lines.next().unwrap_or_default().replace(" Version:", ""))
}

impl World {
    /// Joins the other ranks. Call it once, on the main thread, and keep the value to the end.
    ///
    /// MPI is started only under a launcher, and only if the program has not started it itself.
    /// `MACHLESS_MPI=1` in the environment starts it regardless, and `0` never. A launcher that does
    /// not suit the MPI library ends the process, with a message and status 2.
    /// From here on a panic on one rank ends them all, with status 1.
    pub fn start() -> Self {
        let (launch, ours) = (Launch::detect(), !mpi::environment::is_initialized());
        if ours && !launch.wants_mpi() {
            return Self::alone();
        }
        let refuse = |cause: String| -> ! { launch.leave(2, || complain(format_args!("error: {cause}"))) };
        let library = mpi_library().unwrap_or_else(|error| refuse(error.to_string()));
        if ours && launch.strands(&library) {
            refuse(launch.mismatch(&library));
        }
        // The folder's lock has a thread, which never calls MPI.
        let universe = mpi::initialize_with_threading(mpi::Threading::Funneled).map(|(universe, _)| universe);
        let (rank, size) = (SimpleCommunicator::world().rank() as usize, SimpleCommunicator::world().size() as usize);
        if ours && size < launch.tasks {
            drop(universe);
            refuse(launch.mismatch(&library));
        }
        let ranks = SimpleCommunicator::world().duplicate();
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            if size > 1 {
                SimpleCommunicator::world().abort(1);
            }
        }));
        let mpi = Mpi {
            ranks,
            total_type: UserDatatype::contiguous(size_of::<Total>() as i32, &u8::equivalent_datatype()),
            // SAFETY: `merge_totals` is associative and commutative, and used with `total_type` only.
            merge: unsafe { UnsafeUserOperation::commutative(merge_totals) },
            requests: RefCell::new(Vec::with_capacity(1024)),
            local: RefCell::new(Vec::with_capacity(64)),
            _universe: universe,
        };
        Self { mpi: Some(mpi), rank, size, meter: Meter::new() }
    }

    pub(crate) fn alone() -> Self {
        Self::imagined(0, 1)
    }

    /// One rank of a run that is only being planned. Its messages are counted, but not sent.
    pub(crate) fn imagined(rank: usize, size: usize) -> Self {
        Self { mpi: None, rank, size, meter: Meter::new() }
    }

    /// The number of this process, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.size
    }

    fn shared(&self) -> Option<&Mpi> {
        self.mpi.as_ref().filter(|_| self.size > 1)
    }

    /// The communicator for parallel HDF5, if there is more than one rank.
    pub(crate) fn communicator(&self) -> Option<ffi::MPI_Comm> {
        self.shared().map(|mpi| mpi.ranks.as_raw())
    }

    /// Ends all ranks with status 1, for an error that the others cannot be told of.
    pub(crate) fn abort(&self, error: &Error) -> ! {
        complain(format_args!("error on rank {}: {error}", self.rank));
        self.mpi.as_ref().map_or_else(|| std::process::exit(1), |mpi| mpi.ranks.abort(1))
    }

    /// How many ranks share this one's memory. Collective.
    pub(crate) fn ranks_on_node(&self) -> usize {
        self.shared().map_or(1, |mpi| mpi.ranks.split_shared(0).size() as usize)
    }

    /// Merges every rank's totals, in one message.
    pub(crate) fn reduce<const N: usize>(&self, mut totals: [Total; N]) -> [Total; N] {
        self.reduce_all(&mut totals);
        totals
    }

    pub(crate) fn reduce_all(&self, totals: &mut [Total]) {
        self.meter.count(0, 0, false, 1);
        let Some(mpi) = self.shared() else { return };
        let _timed = self.meter.enter(Phase::Reductions);
        let mut local = mpi.local.borrow_mut();
        local.clear();
        local.extend_from_slice(totals);
        // SAFETY: both slices hold `count` elements of `total_type` and outlive the blocking call.
        unsafe {
            let (kind, merge, count) = (mpi.total_type.as_raw(), mpi.merge.as_raw(), totals.len() as c_int);
            ffi::MPI_Allreduce(
                local.as_ptr().cast(),
                totals.as_mut_ptr().cast(),
                count,
                kind,
                merge,
                mpi.ranks.as_raw(),
            );
        }
    }

    /// The sum of all ranks' `terms`. It has the same bits however the terms are ordered and shared
    /// out, and is NaN if one is not finite. All ranks must call it.
    pub fn sum(&self, terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut total = Total::default();
        total.add(&terms.into_iter().collect::<Vec<_>>());
        self.reduce([total])[0].sum()
    }

    /// Whether `local` holds on any rank.
    pub(crate) fn any(&self, local: bool) -> bool {
        self.reduce([Total::of(f64::from(local))])[0].largest() > 0.0
    }

    /// The wrapping sum of every rank's value.
    pub(crate) fn wrapping_sum(&self, local: u64) -> u64 {
        let halves = self.reduce([local >> 32, local & 0xffff_ffff].map(|half| Total::of(half as f64)));
        ((halves[0].sum() as u64) << 32).wrapping_add(halves[1].sum() as u64)
    }

    /// Replaces `bytes` with those of rank `root`.
    fn broadcast(&self, root: usize, bytes: &mut Vec<u8>) {
        let Some(mpi) = self.shared() else { return };
        let root = mpi.ranks.process_at_rank(root as i32);
        let mut length = bytes.len();
        root.broadcast_into(&mut length);
        bytes.resize(length, 0);
        // An empty vector points at address 1, which Open MPI takes for MPI_IN_PLACE.
        if length > 0 {
            root.broadcast_into(&mut bytes[..]);
        }
    }

    /// Gives all ranks the error of the lowest rank that has one, so that all take the same path.
    pub(crate) fn agree<T>(&self, local: Result<T>) -> Result<T> {
        let Some(mpi) = self.shared() else { return local };
        let (candidate, mut first) = (if local.is_err() { self.rank } else { self.size }, 0);
        mpi.ranks.all_reduce_into(&candidate, &mut first, SystemOperation::min());
        if first == self.size {
            return local;
        }
        let mut bytes = match local {
            Err(Error::Input(message)) => format!("I{message}").into_bytes(),
            Err(Error::Failed(message)) => format!("F{message}").into_bytes(),
            Ok(_) => Vec::new(),
        };
        self.broadcast(first, &mut bytes);
        let message = String::from_utf8_lossy(&bytes[1..]).into_owned();
        Err(if bytes[0] == b'I' { Error::Input(message) } else { Error::Failed(message) })
    }

    /// Does `work` on rank 0 alone. All ranks learn of its error; the others' value is `None`.
    pub(crate) fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree((self.rank == 0).then(work).transpose())
    }

    /// Does `work` on rank 0 alone and gives its text to all ranks.
    pub(crate) fn text_from_root(&self, work: impl FnOnce() -> Result<String>) -> Result<String> {
        let mut bytes = self.on_root(work)?.unwrap_or_default().into_bytes();
        self.broadcast(0, &mut bytes);
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Starts all receives and sends, does `meanwhile`, and waits for them.
    pub(super) fn swap<T: Copy>(
        &self,
        (outbox, sends): (&[T], impl Clone + Iterator<Item = Parcel>),
        (inbox, receives): (&mut [T], impl Clone + Iterator<Item = Parcel>),
        meanwhile: impl FnOnce(),
    ) {
        for (k, (_, part)) in sends.clone().chain(receives.clone()).enumerate() {
            self.meter.count(1, part.len() * size_of::<T>(), k == 0, 0);
        }
        let Some(mpi) = self.shared() else { return meanwhile() };
        let (ranks, byte) = (mpi.ranks.as_raw(), u8::equivalent_datatype().as_raw());
        let mut requests = mpi.requests.borrow_mut();
        let (inbox_length, inbox) = (inbox.len(), inbox.as_mut_ptr());
        // SAFETY: every part lies inside its buffer, the parts of the inbox do not overlap, and
        // both buffers stay borrowed until all requests have completed.
        unsafe {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            for (peer, part) in receives {
                assert!(part.end <= inbox_length);
                let (to, bytes) = (inbox.add(part.start).cast(), part.len() * size_of::<T>());
                ffi::MPI_Irecv(to, bytes as c_int, byte, peer as c_int, 0, ranks, &mut request);
                requests.push(request);
            }
            for (peer, part) in sends {
                let (bytes, from) = (part.len() * size_of::<T>(), outbox[part].as_ptr().cast());
                ffi::MPI_Isend(from, bytes as c_int, byte, peer as c_int, 0, ranks, &mut request);
                requests.push(request);
            }
            meanwhile();
            ffi::MPI_Waitall(requests.len() as c_int, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE);
        }
        requests.clear();
    }
}

unsafe extern "C" fn merge_totals(from: *mut c_void, into: *mut c_void, count: *mut c_int, _: *mut ffi::MPI_Datatype) {
    // SAFETY: MPI passes two buffers of `count` totals. It does not promise their alignment.
    unsafe {
        for k in 0..*count as usize {
            let into = into.cast::<Total>().add(k);
            let mut total = into.read_unaligned();
            total.merge(from.cast::<Total>().add(k).read_unaligned());
            into.write_unaligned(total);
        }
    }
}
