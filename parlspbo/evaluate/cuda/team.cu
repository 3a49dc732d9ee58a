// A block of TEAM threads runs one search of a population, and its threads share each loop.
// All of them take the same branches around a barrier. Counters are kept in each thread, and thread
// 0 stores them at the end.

#define TEAM 32
#define INDEX 0x7FFFFFFFll
#define NONE (-1ll)
#define LOWEST (-0x7FFFFFFFFFFFFFFFll - 1)
#define SHARE(name, first, end) for (i64 name = (first) + threadIdx.x; name < (end); name += TEAM)

// These two are barriers too, and give every thread the same result.
__device__ inline i64 team_most(i64 own) {
    __shared__ i64 parts[TEAM];
    parts[threadIdx.x] = own;
    __syncthreads();
    for (int other = 0; other < TEAM; other++) own = most(own, parts[other]);
    __syncthreads();
    return own;
}

__device__ inline i64 team_sum(i64 own) {
    __shared__ i64 parts[TEAM];
    parts[threadIdx.x] = own;
    __syncthreads();
    i64 sum = 0;
    for (int other = 0; other < TEAM; other++) sum += parts[other];
    __syncthreads();
    return sum;
}

__device__ inline int bit_at(const i64* words, i64 index) { return bit_of(words[index >> 6], index & 63); }
__device__ inline i64 only_bit(i64 index) { return (i64)(1ull << (index & 63)); }
__device__ inline i64 lowest_bit(i64 word) { return __ffsll(word) - 1; }
