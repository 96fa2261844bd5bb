//! Runs the blocks of a design on several threads, a slice of time at once.
//!
//! Between slices the caller shows progress and saves finished cells. Blocks are always added to
//! a cell's tally in their own order, so the sums do not depend on the threads or the slices.

use super::cell::Cell;
use super::plan::{Plan, Results};
use super::screening::Screen;
use super::tally::{Counter, Tally};
use crate::error::{Error, Result};
use crate::measures::data::Data;
use crate::numerics::interrupt;
use crate::numerics::lanes::*;
use crate::numerics::pool::with_threads;
use crate::numerics::recycling::recycling;
use crate::with_simd;
use std::sync::Mutex;
use std::time::Instant;

/// The most sums that one slice holds before adding them up: 32 MB.
const MOST_PENDING_SUMS: usize = 4_000_000;

/// Continues the cells' tallies, first cell first, until all are whole or `deadline` has passed.
pub fn advance(
    plan: &Plan,
    cells: &[Cell],
    tallies: &mut [Tally],
    threads: usize,
    deadline: Instant,
) -> Result<()> {
    let done: Vec<u64> = tallies.iter().map(|tally| tally[0] as u64).collect();
    let blocks = cells.iter().zip(done).enumerate().flat_map(|(index, (cell, done))| {
        let size = cell.block_size();
        (done.div_ceil(size)..plan.replicates.div_ceil(size)).map(move |block| (index, block))
    });
    let queue =
        Mutex::new(blocks.take(threads.max(MOST_PENDING_SUMS / super::tally::length(plan))));
    let work = || {
        let mut finished = Vec::new();
        while let Some((index, block)) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            finished.push((
                index,
                block,
                with_simd!(simd => tally_block(simd, plan, &cells[index], block)),
            ));
            if Instant::now() >= deadline || interrupt::requested() {
                break;
            }
        }
        finished
    };
    let shared = if threads > 1 {
        with_threads(threads, || rayon::broadcast(|_| recycling(work)))
    } else {
        None
    };
    let mut finished: Vec<_> =
        shared.unwrap_or_else(|| vec![recycling(work)]).into_iter().flatten().collect();
    finished.sort_unstable_by_key(|(index, block, _)| (*index, *block));
    for (index, _, tally) in finished {
        tallies[index].iter_mut().zip(tally?).for_each(|(total, sum)| *total += sum);
    }
    Ok(())
}

pub fn tally_block<S: Simd>(simd: S, plan: &Plan, cell: &Cell, block: u64) -> Result<Tally> {
    let mut counter = Counter::new(simd, plan);
    replay_block(simd, plan, cell, block, Screen::new(&plan.levels), |_, results, wanted| {
        counter.add(simd, plan, cell, results, wanted)
    })?;
    Ok(counter.finish(simd))
}

/// Calls `visit(data, results, wanted)` on each batch of a block, of which the first `wanted`
/// lanes are replicates.
fn replay_block<S: Simd>(
    simd: S,
    plan: &Plan,
    cell: &Cell,
    block: u64,
    screen: Option<Screen>,
    mut visit: impl FnMut(&Data<S>, &Results<S>, u64),
) -> Result<()> {
    let (mut stream, mut batch, mut results) =
        (cell.stream(plan.seed, block), cell.empty_batch(simd), Results::empty());
    let end = plan.replicates.min((block + 1) * cell.block_size());
    for first in (block * cell.block_size()..end).step_by(LANES) {
        if interrupt::requested() {
            return Err(Error::Interrupted);
        }
        cell.draw(&mut batch, &mut stream);
        plan.evaluate(&batch, cell, screen.as_ref(), &mut results)?;
        visit(&batch, &results, (end - first).min(LANES as u64));
    }
    Ok(())
}

/// Every replicate of a cell, one after another.
pub struct Replicates {
    /// A column for each of the cell's fields, with a value for each study.
    pub studies: Vec<Vec<f64>>,
    pub p_values: Vec<f64>,
    pub estimates: Vec<f64>,
}

pub fn replicates<S: Simd>(simd: S, plan: &Plan, cell: &Cell) -> Result<Replicates> {
    let studies = vec![Vec::new(); cell.fields().len()];
    let mut kept = Replicates { studies, p_values: Vec::new(), estimates: Vec::new() };
    for block in 0..plan.replicates.div_ceil(cell.block_size()) {
        replay_block(simd, plan, cell, block, None, |batch, results, wanted| {
            for lane in 0..wanted as usize {
                for (column, field) in kept.studies.iter_mut().zip(cell.fields()) {
                    column.extend(batch.columns[*field as usize].iter().map(|study| study[lane]));
                }
                kept.p_values.extend(results.p_values.iter().map(|p| p[lane]));
                kept.estimates.extend(results.estimates.iter().map(|estimate| estimate[lane]));
            }
        })?;
    }
    Ok(kept)
}
