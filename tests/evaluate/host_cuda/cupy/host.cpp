// Just enough of CUDA for kernels that never synchronise within a block.
#include <cstdio>
#include <cstdlib>
#include <vector>

#define __global__
#define __device__
struct { unsigned x; } blockIdx, blockDim, threadIdx;
using word = unsigned long long;
void atomicAdd(word* at, word value) { *at += value; }
void atomicOr(word* at, word value) { *at |= value; }
void atomicMax(word* at, word value) { if (value > *at) *at = value; }
int __popcll(word value) { return __builtin_popcountll(value); }
int __ffsll(long long value) { return __builtin_ffsll(value); }

// KERNELS

int main() {
    struct { long long kernel, blocks, threads, arguments; } launch;
    while (fread(&launch, sizeof launch, 1, stdin) == 1) {
        // Each argument gets a block of exactly its size, so that any overrun is seen.
        std::vector<char*> buffers(launch.arguments);
        std::vector<size_t> sizes(launch.arguments);
        for (size_t i = 0; i < sizes.size(); i++) {
            if (fread(&sizes[i], 8, 1, stdin) != 1) _Exit(1);
            buffers[i] = (char*)malloc(sizes[i]);
            if (fread(buffers[i], 1, sizes[i], stdin) != sizes[i]) _Exit(1);
        }
        // Blocks run backwards and threads forwards: no order is promised.
        blockDim.x = launch.threads;
        for (blockIdx.x = launch.blocks - 1; blockIdx.x < launch.blocks; blockIdx.x--)
            for (threadIdx.x = 0; threadIdx.x < blockDim.x; threadIdx.x++)
                kernels[launch.kernel](buffers.data());
        for (size_t i = 0; i < sizes.size(); i++) {
            fwrite(buffers[i], 1, sizes[i], stdout);
            free(buffers[i]);
        }
        fflush(stdout);
    }
    _Exit(0);
}
