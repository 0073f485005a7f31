//! Argon2's block as our kernels keep it, and what they do with it.

/// 8 rows of 16 words, in the order that [`place`] gives.
pub(crate) type Block = [u64; 128];

/// Where a block keeps its `word`th word. Each pair of rows is interleaved, four words at a time,
/// which spares AVX-512 all reordering between the rows and the columns.
pub(crate) const fn place(word: usize) -> usize {
    let (row, column) = (word / 16, word % 16);
    32 * (row / 2) + 8 * (column / 4) + 4 * (row % 2) + column % 4
}

/// Turns words in the order of RFC 9106 into a block.
pub(crate) fn block(words: impl IntoIterator<Item = u64>) -> Block {
    let mut block = [0; 128];
    words.into_iter().enumerate().for_each(|(i, word)| block[place(i)] = word);
    block
}

/// The compression function G (RFC 9106, 3.5). Having one proves that the processor can run it.
pub(crate) trait Compress: Sync {
    /// Runs `kernel` with the processor's features allowed, as [`crate::cpu::Avx2::run`] does.
    fn run(&self, kernel: impl FnOnce()) {
        kernel();
    }

    /// XORs G(`x`, `y`) into `out`. The first word of the result, which picks the next reference,
    /// goes to `early` well before the rest is done.
    fn compress(&self, x: &Block, y: &Block, out: &mut Block, early: impl Fn(u64));
}
