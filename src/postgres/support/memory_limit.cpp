// The counting operator new and delete. The linker keeps them local, so no other library in the
// server sees them. Threads count privately and settle with the shared total in batches.
#include "postgres/support/memory_limit.hpp"

#include <malloc.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>

#include "engine/support/allocation.hpp"

namespace ucdb::pg {
namespace {

constexpr std::int64_t batch_bytes = std::int64_t{32} * 1024;

std::atomic<std::int64_t> limit_bytes{std::numeric_limits<std::int64_t>::max()};
std::atomic<std::int64_t> settled_bytes{0};

// Room for the longest names of a constraint and a relation, taken before memory runs short.
std::array<char, 1280> blame{};

struct ThreadAccount {
  std::int64_t unsettled = 0;

  ~ThreadAccount() { settle(); }

  std::int64_t settle() {
    const std::int64_t amount = unsettled;
    unsettled = 0;
    return settled_bytes.fetch_add(amount, std::memory_order_relaxed) + amount;
  }
};

thread_local ThreadAccount account;

void release(void* block) noexcept {
  ThreadAccount& mine = account;
  mine.unsettled -= static_cast<std::int64_t>(malloc_usable_size(block));
  std::free(block);
  if (mine.unsettled < -batch_bytes) {
    mine.settle();
  }
}

// Page faults can take longer than the work that is done on a large block.
void prefer_huge_pages(void* block, std::size_t size) {
  constexpr std::size_t huge_page = std::size_t{2} << 20U;
  if (size >= 2 * huge_page && std::align(huge_page, huge_page, block, size) != nullptr) {
    madvise(block, size - size % huge_page, MADV_HUGEPAGE);
  }
}

// Untouched pages cost nothing, so a block may be taken first and refused afterwards.
void* admit(void* block, std::size_t requested) {
  const std::int64_t limit = limit_bytes.load(std::memory_order_relaxed);
  if (block == nullptr) {
    if (requested > static_cast<std::size_t>(limit)) {
      throw MemoryLimitExceeded();
    }
    throw std::bad_alloc();
  }
  ThreadAccount& mine = account;
  mine.unsettled += static_cast<std::int64_t>(malloc_usable_size(block));
  if (mine.unsettled > batch_bytes && mine.settle() > limit && engine::RefusalScope::may_refuse()) {
    release(block);
    throw MemoryLimitExceeded();
  }
  prefer_huge_pages(block, requested);
  return block;
}

}  // namespace

void set_memory_limit(std::size_t bytes) { limit_bytes = static_cast<std::int64_t>(bytes); }

std::size_t memory_limit() { return limit_bytes; }

std::size_t memory_in_use() { return std::max<std::int64_t>(settled_bytes, 0); }

void blame_memory_on(std::string_view detail) noexcept {
  blame[detail.copy(blame.data(), blame.size() - 1)] = '\0';
}

const char* memory_blame() noexcept { return blame.data(); }

}  // namespace ucdb::pg

// The array and nothrow forms in libstdc++ forward to these.
void* operator new(std::size_t size) { return ucdb::pg::admit(std::malloc(size), size); }

void* operator new(std::size_t size, std::align_val_t alignment) {
  return ucdb::pg::admit(memalign(static_cast<std::size_t>(alignment), size), size);
}

void operator delete(void* block) noexcept { ucdb::pg::release(block); }
void operator delete(void* block, std::size_t) noexcept { ucdb::pg::release(block); }
void operator delete(void* block, std::align_val_t) noexcept { ucdb::pg::release(block); }
void operator delete(void* block, std::size_t, std::align_val_t) noexcept {
  ucdb::pg::release(block);
}
