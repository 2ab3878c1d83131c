//! CPU detection, once. `TUFF_SIMD=scalar` forces the portable path, and `avx2` caps at AVX2.
//!
//! Every kernel gives the same bytes as its scalar twin, so the level changes only the speed.

use std::sync::OnceLock;

/// The instruction sets that kernels may use. Each level includes those of its CPU before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Scalar,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Avx2,
    Avx512,
}

fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| {
        let cap = match std::env::var("TUFF_SIMD").as_deref() {
            Ok("scalar") => Level::Scalar,
            Ok("avx2") => Level::Avx2,
            _ => Level::Avx512,
        };
        detect().min(cap)
    })
}

/// Whether kernels may use `avx2`, `bmi1`, `bmi2`, `lzcnt`, `popcnt` and `pclmulqdq`.
#[cfg(target_arch = "x86_64")]
pub fn has_avx2() -> bool {
    level() >= Level::Avx2
}

/// Proof that the CPU has AVX2.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    pub fn detect() -> Option<Avx2> {
        has_avx2().then_some(Avx2(()))
    }
}

/// Whether kernels may also use `avx512f`, `avx512bw`, `avx512vl`, `avx512vbmi` and `avx512vbmi2`.
#[cfg(target_arch = "x86_64")]
pub fn has_avx512() -> bool {
    level() >= Level::Avx512
}

/// Whether kernels may use `vpclmulqdq`, on the widest vectors that they may use otherwise.
#[cfg(target_arch = "x86_64")]
pub fn has_wide_clmul() -> bool {
    has_avx2() && is_x86_feature_detected!("vpclmulqdq")
}

/// Proof that the CPU has NEON, and that kernels may use it.
#[cfg(target_arch = "aarch64")]
#[derive(Clone, Copy)]
pub struct Neon(());

#[cfg(target_arch = "aarch64")]
impl Neon {
    pub fn detect() -> Option<Neon> {
        (level() >= Level::Neon).then_some(Neon(()))
    }
}

/// Whether kernels may use `neon` and `aes`, which brings the carry-less multiplication PMULL.
#[cfg(target_arch = "aarch64")]
pub fn has_pmull() -> bool {
    Neon::detect().is_some() && std::arch::is_aarch64_feature_detected!("aes")
}

#[cfg(target_arch = "x86_64")]
fn detect() -> Level {
    macro_rules! all {
        ($($feature:tt)*) => { $(is_x86_feature_detected!($feature))&&* };
    }
    if !all!("avx2" "bmi1" "bmi2" "lzcnt" "popcnt" "pclmulqdq") {
        Level::Scalar
    } else if all!("avx512f" "avx512bw" "avx512vl" "avx512vbmi" "avx512vbmi2") {
        Level::Avx512
    } else {
        Level::Avx2
    }
}

#[cfg(target_arch = "aarch64")]
fn detect() -> Level {
    // The kernels take a lane's first byte for its lowest.
    if cfg!(all(target_feature = "neon", target_endian = "little")) {
        Level::Neon
    } else {
        Level::Scalar
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn detect() -> Level {
    Level::Scalar
}

/// Asks for the cache line of `data[index]`. Only a hint: any index is harmless.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(data: &[T], index: usize) {
    let address = data.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch neither reads nor faults, whatever the address; x86-64 always has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither reads nor faults, whatever the address; ARM64 always has it.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address.addr(),
            options(nomem, nostack, preserves_flags)
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Runs portable code compiled for AVX2 where the CPU has it. `kernel` and all that it calls must
/// be `#[inline(always)]`, or they stay compiled for the baseline.
#[inline(always)]
#[allow(unsafe_code)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `has_avx2` found all these features.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}

/// As [`vectorised`], and compiled for AVX-512 as well.
#[inline(always)]
#[allow(unsafe_code)]
pub fn widely_vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_avx512() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512vl")]
        fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `has_avx512` found all these features.
        return unsafe { with_avx512(kernel) };
    }
    vectorised(kernel)
}
