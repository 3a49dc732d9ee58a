// Stands before pool.cu and batch.cu. Every kernel runs on a flat grid, takes its number of
// threads first, and shares nothing within a block: threads meet only in atomics on integers,
// whose result does not depend on their order.

typedef long long i64;
typedef unsigned long long u64;

#define LANES 64
#define KERNEL extern "C" __global__ void
#define OWN_THREAD(name) \
    const i64 name = (i64)blockIdx.x * blockDim.x + threadIdx.x; \
    if (name >= threads) return

__device__ inline i64 least(i64 a, i64 b) { return a < b ? a : b; }
__device__ inline i64 most(i64 a, i64 b) { return a > b ? a : b; }
__device__ inline int bit_of(i64 word, i64 place) { return (int)((u64)word >> place & 1); }

__device__ inline void add_to(i64* total, i64 amount) {
    if (amount) atomicAdd((u64*)total, (u64)amount);
}
