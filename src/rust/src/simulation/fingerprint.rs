//! A hash of numbers that is the same on every platform and in every release: random streams and
//! checkpoint files depend on it.

/// Folds the numbers through the SplitMix64 finaliser.
pub fn fingerprint(start: u64, numbers: impl IntoIterator<Item = f64>) -> u64 {
    // Adding 0 makes the two zeros one.
    numbers.into_iter().fold(start, |hash, number| mix(hash ^ (number + 0.0).to_bits()))
}

fn mix(bits: u64) -> u64 {
    let bits = bits.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
