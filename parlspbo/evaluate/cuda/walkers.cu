// A population of weighting searches. The CPU version, cpu_walkers.py, explains fields and steps.

#define KINDS 3
#define STEP_TICKS 40
#define RANDOM_REPAIRS 16
#define LONG_ROW (2 * TEAM)  // terms, from which on a team shares a row; else one thread takes it

#define WALKERS \
    i64 count, i64 rows, i64 words, i64 row_words, i64 seed, i64 heaviest, i64 most_pull, \
        const int* row_start, const int* literal, const i64* coefficient, const i64* degree, \
        const int* column_start, const int* column_row, const i64* column_coefficient, \
        const i64* cost, const i64* price, const i64* priced, const i64* unit, const int* shift, \
        i64* value, i64* best, i64* candidates, i64* violated, i64* score, int* stamp, i64* slack, \
        i64* weight, i64* own_cost, i64* best_cost, i64* pull, i64* steps, i64* ticks
#define OWN_WALKER(name) \
    const i64 member = blockIdx.x; \
    Walker name = {member, count, rows, words, row_words, seed, heaviest, most_pull, row_start, \
                   literal, coefficient, degree, column_start, column_row, column_coefficient, cost, \
                   price, priced, unit, shift, value + member * words, best + member * words, \
                   candidates + member * words, violated + member * row_words, \
                   score + member * count, stamp + member * count, slack + member * rows, \
                   weight + member * rows, own_cost[member], best_cost[member], pull[member], \
                   steps[member], ticks[member], 0}; \
    __syncthreads()
#define STORE_WALKER(name) \
    if (threadIdx.x) return; \
    own_cost[member] = name.own_cost, best_cost[member] = name.best_cost, pull[member] = name.pull; \
    steps[member] = name.steps, ticks[member] = name.ticks

__device__ inline i64 coarse(i64 amount, i64 shift) { return ((amount - 1) >> shift) + 1; }

__device__ inline i64 relief(i64 size, i64 slack, bool is_true, i64 shift) {
    return is_true ? -coarse(most(0, size - most(0, slack)), shift)
                   : coarse(least(size, most(0, -slack)), shift);
}

// The best variable that a thread has seen, by merit and then by seniority.
struct Choice {
    i64 merit, seniority;

    __device__ void offer(i64 own_merit, i64 own_seniority) {
        if (own_merit > merit || (own_merit == merit && own_seniority > seniority))
            merit = own_merit, seniority = own_seniority;
    }
    __device__ i64 of_team() const {
        const i64 highest = team_most(merit), key = team_most(merit == highest ? seniority : NONE);
        return key == NONE ? NONE : key & INDEX;
    }
};

struct Walker {
    i64 member, count, rows, words, row_words, seed, heaviest, most_pull;
    const int *row_start, *literal;
    const i64 *coefficient, *degree;
    const int *column_start, *column_row;
    const i64 *column_coefficient, *cost, *price, *priced, *unit;
    const int* shift;
    i64 *value, *best, *candidates, *violated, *score;
    int* stamp;
    i64 *slack, *weight;
    i64 own_cost, best_cost, pull, steps, ticks;
    i64 own_ticks;  // of this thread, and not yet in `ticks`

    __device__ bool holds(i64 lit) const { return bit_at(value, lit >> 1) != (lit & 1); }

    __device__ i64 draw(i64 index) const {
        const u64 own = scramble((u64)seed + (u64)(member << 32 | (steps & INDEX)));
        return (i64)(scramble(own + (u64)index) >> 33);
    }

    __device__ i64 drawn_bit(i64 word, i64 bits) const {
        const i64 drawn = draw(word), later = (i64)((u64)bits & ~0ull << (drawn & 63));
        return drawn << 31 | (word * LANES + lowest_bit(later ? later : bits));
    }

    __device__ i64 merit(i64 variable) const {
        return score[variable] + (2 * bit_at(value, variable) - 1) * pull * price[variable];
    }

    __device__ i64 seniority(i64 variable) const { return (INDEX - stamp[variable]) << 31 | variable; }

    __device__ void add_score(i64 variable, i64 amount) {
        add_to(score + variable, amount);
        if (amount > 0) atomicOr((u64*)candidates + (variable >> 6), (u64)only_bit(variable));
    }

    __device__ void mark_crossed(i64 row) { atomicXor((u64*)violated + (row >> 6), (u64)only_bit(row)); }

    __device__ bool is_long(i64 row) const { return row_start[row + 1] - row_start[row] >= LONG_ROW; }

    // This and the next two visit every `stride`-th term of a row, from its `skipped`-th on.
    __device__ i64 row_sum(i64 row, i64 skipped, i64 stride) const {
        i64 sum = 0;
        for (i64 term = row_start[row] + skipped; term < row_start[row + 1]; term += stride)
            sum += coefficient[term] * holds(literal[term]);
        return sum;
    }

    __device__ void score_unit(i64 row, i64 skipped, i64 stride) {
        for (i64 term = row_start[row] + skipped; term < row_start[row + 1]; term += stride, own_ticks++)
            add_score(literal[term] >> 1,
                      unit[row] * relief(coefficient[term], slack[row], holds(literal[term]), shift[row]));
    }

    __device__ void score_change(i64 row, i64 change, i64 flipped, i64 skipped, i64 stride) {
        const i64 after = slack[row], before = after - change, end = row_start[row + 1];
        const i64 reach = most(least(before, after), -most(before, after));
        for (i64 term = row_start[row] + skipped; term < end && coefficient[term] > reach;
             term += stride, own_ticks++) {
            const bool is_true = holds(literal[term]);
            const i64 amount = relief(coefficient[term], after, is_true, shift[row]) -
                               relief(coefficient[term], before, is_true, shift[row]);
            if (literal[term] >> 1 != flipped) add_score(literal[term] >> 1, weight[row] * amount);
        }
    }

    __device__ void weigh_short(i64 row) { weight[row] += unit[row], score_unit(row, 0, 1); }

    __device__ void weigh_long(i64 row) {
        __syncthreads();  // all threads have read the weight, and see the slack
        if (!threadIdx.x) weight[row] += unit[row];
        score_unit(row, threadIdx.x, TEAM);
    }

    __device__ void set_slack(i64 row, i64 value) {
        if ((slack[row] < 0) != (value < 0)) mark_crossed(row);
        slack[row] = value;
    }

    __device__ void flip(i64 variable) {
        const int* start = column_start + 2 * KINDS * variable;
        const i64 sign = 1 - 2 * bit_at(value, variable);
        const auto change = [&](i64 at) { return column_coefficient[at] * (at < start[KINDS] ? sign : -sign); };
        bool has_long = false;
        SHARE(at, start[0], start[2 * KINDS]) {
            const i64 row = column_row[at];
            set_slack(row, slack[row] + change(at));
            if (is_long(row)) has_long = true;
            else score_change(row, change(at), variable, 0, 1);
        }
        if (team_most(has_long)) {
            for (i64 at = start[0]; at < start[2 * KINDS]; at++)
                if (is_long(column_row[at])) score_change(column_row[at], change(at), variable, threadIdx.x, TEAM);
            __syncthreads();
        }
        if (!threadIdx.x) {
            value[variable >> 6] ^= only_bit(variable);
            candidates[variable >> 6] &= ~only_bit(variable);
            score[variable] = -score[variable];
            stamp[variable] = (int)(steps & INDEX);
        }
        own_cost += sign * cost[variable];
        ticks += start[2 * KINDS] - start[0];
    }

    __device__ i64 best_candidate() {
        Choice choice = {0, NONE};
        SHARE(word, 0, words) {
            for (i64 rest = candidates[word]; rest; own_ticks++) {
                const i64 variable = word * LANES + lowest_bit(rest), own = merit(variable);
                rest ^= only_bit(variable);
                if (own > 0)
                    choice.offer(own, seniority(variable));
                else
                    candidates[word] ^= only_bit(variable);
            }
        }
        ticks += words / 8;
        return choice.of_team();
    }

    __device__ bool may_rise(i64 row) const { return weight[row] + unit[row] <= heaviest; }

    // The last long violated row before `end` in this thread's words, or NONE.
    __device__ i64 long_violated_before(i64 end) const {
        i64 found = NONE;
        SHARE(word, 0, end / LANES + 1) {
            for (i64 rest = violated[word]; rest; rest ^= only_bit(lowest_bit(rest))) {
                const i64 row = word * LANES + lowest_bit(rest);
                if (row < end && is_long(row)) found = row;
            }
        }
        return found;
    }

    __device__ i64 weigh_violated() {
        i64 chosen = NONE, own_long = NONE;
        SHARE(word, 0, row_words) {
            if (violated[word]) chosen = most(chosen, drawn_bit(word, violated[word]));
            for (i64 rest = violated[word]; rest; rest ^= only_bit(lowest_bit(rest))) {
                const i64 row = word * LANES + lowest_bit(rest);
                if (is_long(row)) own_long = row;
                else if (may_rise(row)) weigh_short(row);
            }
        }
        for (i64 row = team_most(own_long); row != NONE; row = team_most(own_long)) {
            if (may_rise(row)) weigh_long(row);
            if (row == own_long) own_long = long_violated_before(row);
        }
        ticks += row_words / 8;
        chosen = team_most(chosen);
        return chosen == NONE ? NONE : chosen & INDEX;
    }

    __device__ i64 best_repair(i64 row) {
        const bool at_random = draw(-1) % RANDOM_REPAIRS == 0;
        Choice choice = {LOWEST, NONE};
        SHARE(term, row_start[row], row_start[row + 1]) {
            const i64 variable = literal[term] >> 1;
            if (!holds(literal[term]))
                choice.offer(at_random ? draw(term) : merit(variable), seniority(variable));
        }
        ticks += row_start[row + 1] - row_start[row];
        return choice.of_team();
    }

    __device__ i64 weigh_objective() {
        i64 chosen = NONE;
        SHARE(word, 0, words) {
            const i64 costly = value[word] & priced[word];
            candidates[word] |= costly;
            if (own_cost <= best_cost) best[word] = value[word];
            if (costly) chosen = most(chosen, drawn_bit(word, costly));
        }
        best_cost = least(best_cost, own_cost), pull = least(most_pull, pull + 1), ticks += words;
        chosen = team_most(chosen);
        return chosen == NONE ? NONE : chosen & INDEX;
    }

    __device__ void end_step() { ticks += team_sum(own_ticks), own_ticks = 0; }
};

KERNEL start_walkers(i64 threads, WALKERS) {
    OWN_WALKER(walker);
    SHARE(word, 0, words) walker.value[word] = walker.best[word];
    __syncthreads();
    i64 sum = 0;
    SHARE(variable, 0, count) sum += cost[variable] * bit_at(walker.value, variable);
    walker.own_cost = team_sum(sum);
    SHARE(row, 0, rows) {
        if (walker.is_long(row)) continue;
        walker.set_slack(row, walker.row_sum(row, 0, 1) - degree[row]);
        walker.weigh_short(row);
    }
    for (i64 row = 0; row < rows; row++) {
        if (!walker.is_long(row)) continue;
        const i64 total = team_sum(walker.row_sum(row, threadIdx.x, TEAM));
        if (!threadIdx.x) walker.set_slack(row, total - degree[row]);
        walker.weigh_long(row);
    }
    walker.end_step();
    STORE_WALKER(walker);
}

KERNEL run_walkers(i64 threads, WALKERS, i64 last_tick) {
    OWN_WALKER(walker);
    while (walker.ticks < last_tick) {
        walker.steps++, walker.ticks += STEP_TICKS;
        i64 variable = walker.best_candidate();
        if (variable == NONE) {
            const i64 row = walker.weigh_violated();
            variable = row == NONE ? walker.weigh_objective() : walker.best_repair(row);
        }
        if (variable != NONE) walker.flip(variable);
        walker.end_step();
    }
    STORE_WALKER(walker);
}
