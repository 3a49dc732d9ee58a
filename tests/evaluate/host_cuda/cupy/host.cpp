// Just enough of CUDA. The threads of a block that has barriers are coroutines.
#include <cstdio>
#include <cstdlib>
#include <vector>
#include <sanitizer/common_interface_defs.h>
#include <ucontext.h>

#define __global__
#define __device__
#define __shared__ static  // blocks run one after another
struct { unsigned x; } blockIdx, blockDim, threadIdx;
using word = unsigned long long;
void atomicAdd(word* at, word value) { *at += value; }
void atomicAdd(int* at, int value) { *at += value; }
void atomicXor(word* at, word value) { *at ^= value; }
void atomicOr(word* at, word value) { *at |= value; }
void atomicMax(word* at, word value) { if (value > *at) *at = value; }
int __popcll(word value) { return __builtin_popcountll(value); }
int __ffsll(long long value) { return __builtin_ffsll(value); }

#define __syncthreads() barrier(__LINE__)
void barrier(int line);

// KERNELS

const unsigned TEAM_THREADS = 32, STACK = 1 << 16;
const int ENDED = -1;
struct { void* jump[5]; int line; char stack[STACK]; } threads[TEAM_THREADS];
void* scheduler[5];
const void* scheduler_stack;
size_t scheduler_size;
void (*kernel)(char**);
char** arguments;

// swapcontext would make two system calls at each barrier.
__attribute__((noinline, no_sanitize("address"))) void jump(void** to) { __builtin_longjmp(to, 1); }

__attribute__((noinline)) void barrier(int line) {
    threads[threadIdx.x].line = line;
    __sanitizer_start_switch_fiber(nullptr, scheduler_stack, scheduler_size);
    if (!__builtin_setjmp(threads[threadIdx.x].jump)) jump(scheduler);
    __sanitizer_finish_switch_fiber(nullptr, nullptr, nullptr);
}

void live() {
    __sanitizer_finish_switch_fiber(nullptr, &scheduler_stack, &scheduler_size);
    for (;; kernel(arguments)) barrier(ENDED);
}

__attribute__((noinline)) void resume(unsigned thread, ucontext_t* birth = nullptr) {
    threadIdx.x = thread;
    __sanitizer_start_switch_fiber(nullptr, threads[thread].stack, STACK);
    if (!__builtin_setjmp(scheduler)) birth ? (void)setcontext(birth) : jump(threads[thread].jump);
    __sanitizer_finish_switch_fiber(nullptr, nullptr, nullptr);
}

// Each thread runs alone from one barrier to the next, in an order that keeps changing. So a
// missing barrier changes the result, and threads that part ways stop the program.
void run_team() {
    static unsigned long order = 1;
    do {
        order = order * 6364136223846793005ul + 1;
        for (unsigned i = 0; i < TEAM_THREADS; i++) resume((i * (order >> 50 | 1) + (order >> 40)) % TEAM_THREADS);
        for (auto& thread : threads)
            if (thread.line != threads[0].line) _Exit(2);
    } while (threads[0].line != ENDED);
}

int main() {
    for (unsigned thread = 0; thread < TEAM_THREADS; thread++) {
        static ucontext_t birth;
        getcontext(&birth);
        birth.uc_stack = {threads[thread].stack, 0, STACK};
        makecontext(&birth, live, 0);
        resume(thread, &birth);
    }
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
        blockDim.x = launch.threads, kernel = kernels[launch.kernel], arguments = buffers.data();
        for (blockIdx.x = launch.blocks - 1; blockIdx.x < launch.blocks; blockIdx.x--)
            if (blockDim.x == TEAM_THREADS)
                run_team();
            else
                for (threadIdx.x = 0; threadIdx.x < blockDim.x; threadIdx.x++) kernel(arguments);
        for (size_t i = 0; i < sizes.size(); i++) {
            fwrite(buffers[i], 1, sizes[i], stdout);
            free(buffers[i]);
        }
        fflush(stdout);
    }
    _Exit(0);
}
