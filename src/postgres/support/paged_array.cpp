#include "postgres/support/paged_array.hpp"

#include <cerrno>

extern "C" {
#include "commands/tablespace.h"
#include "storage/fd.h"
#include "utils/wait_event.h"
}

namespace ucdb::pg {

PagedArray::~PagedArray() {
  try {
    if (file_ >= 0 && !PostgresError::in_flight()) {
      guarded([&] { FileClose(file_); });
    }
  } catch (...) {
    defer_exception(std::current_exception());
  }
}

PagedArray::Page& PagedArray::page_of(std::uint32_t index) {
  const std::uint32_t number = index / page_words;
  const std::size_t slot = number < capacity_ ? number : number % capacity_;
  while (cache_.size() <= slot) {
    cache_.push_back({static_cast<std::uint32_t>(cache_.size())});
  }
  Page& page = cache_[slot];
  if (page.number != number) {
    replace(page, number);
  }
  return page;
}

void PagedArray::replace(Page& page, std::uint32_t number) {
  constexpr int size = sizeof page.words;
  char* bytes = reinterpret_cast<char*>(page.words.data());
  guarded([&] {
    if (file_ < 0) {
      PrepareTempTablespaces();
      file_ = OpenTemporaryFile(false);
    }
    if (page.is_changed && FileWrite(file_, bytes, size, off_t{page.number} * size,
                                     WAIT_EVENT_BUFFILE_WRITE) != size) {
      ereport(ERROR, errcode_for_file_access(),
              errmsg("could not write to file \"%s\": %m", FilePathName(file_)));
    }
    page = {number};  // What was never written reads as nothing, or as 0.
    if (FileRead(file_, bytes, size, off_t{number} * size, WAIT_EVENT_BUFFILE_READ) < 0) {
      ereport(ERROR, errcode_for_file_access(),
              errmsg("could not read file \"%s\": %m", FilePathName(file_)));
    }
  });
}

}  // namespace ucdb::pg
