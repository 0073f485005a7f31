//! What the processor can run. Holding a value of a feature's type proves that it was detected.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cpu {
    pub avx2: Option<Avx2>,
    pub avx512: Option<Avx512>,
    pub sha_ni: Option<ShaNi>,
}

impl Cpu {
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            Self {
                avx2: (has!("avx2") && has!("bmi1") && has!("bmi2")).then_some(Avx2(())),
                avx512: (has!("avx512f") && has!("avx512vl") && has!("bmi2")).then_some(Avx512(())),
                sha_ni: (has!("sha") && has!("sse4.1")).then_some(ShaNi(())),
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        Self::default()
    }
}

/// Repeats `$body` for each value, so that indexes are constants and arrays stay in registers.
macro_rules! unroll {
    ($name:ident in [$($value:literal)*] $body:block) => {
        $({ let $name: usize = $value; $body })*
    };
}
pub(crate) use unroll;

/// Declares the type that proves these features.
macro_rules! proof {
    ($name:ident, $features:literal) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(());

        #[cfg(target_arch = "x86_64")]
        impl $name {
            /// Runs `kernel`, which with all that it calls must be `#[inline(always)]` to gain anything.
            #[inline(always)]
            pub(crate) fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
                #[target_feature(enable = $features)]
                fn with_features<R>(kernel: impl FnOnce() -> R) -> R {
                    kernel()
                }
                // SAFETY: `detect` found them.
                unsafe { with_features(kernel) }
            }
        }
    };
}

proof!(Avx2, "avx2,bmi1,bmi2");
proof!(Avx512, "avx512f,avx512vl,bmi2");

/// The SHA extensions and SSE4.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShaNi(());

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Returns `value` at no cost, but hides where it came from. The compiler would otherwise reorder
/// a chain of sums or XORs and put the operand that is ready last at its start.
#[inline(always)]
pub(crate) fn settled(value: u64) -> u64 {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: the template is a comment.
    unsafe {
        let mut value = value;
        std::arch::asm!("/* {0} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags));
        value
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    value
}
