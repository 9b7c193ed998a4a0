#include "io/zip.h"

#include <zlib.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "io/elements.h"

namespace copriv::io {
namespace {

constexpr std::string_view kZipLocal = "PK\3\4", kZipEntry = "PK\1\2", kZipEnd = "PK\5\6";
constexpr std::uint64_t kZipWide = 0xffffffff;  // the real value is in the ZIP64 field
constexpr std::uint64_t kMostDeflateRatio = 1032;

ByteReader zip_record(ByteView file, std::uint64_t offset, const std::string& source) {
  ByteReader reader(file, source);
  reader.raw(offset);
  return reader;
}

void expect_signature(ByteReader& reader, std::string_view signature) {
  if (!starts_with(reader.raw(4), signature)) reader.reject("is a damaged ZIP archive");
}

ByteReader zip64_field(ByteView extra, const std::string& source) {
  ByteReader fields(extra, source);
  while (fields.remaining() >= 4) {
    const std::uint64_t id = fields.fixed(2);
    const ByteView body = fields.raw(fields.fixed(2));
    if (id == 1) return {body, source};
  }
  return {{}, source};
}

ZipMember read_zip_entry(ByteReader& directory, ByteView file, const std::string& source) {
  expect_signature(directory, kZipEntry);
  directory.raw(4);  // versions
  if ((directory.fixed(2) & 1) != 0) directory.reject("is encrypted");
  const std::uint64_t method = directory.fixed(2);
  if (method != 0 && method != Z_DEFLATED) directory.reject("is compressed with a method other than deflate");
  directory.raw(4);  // time
  ZipMember member{.deflated = method == Z_DEFLATED, .checksum = directory.fixed(4)};
  std::uint64_t stored_size = directory.fixed(4);
  member.size = directory.fixed(4);
  const std::size_t name_size = directory.fixed(2), extra_size = directory.fixed(2);
  const std::size_t comment_size = directory.fixed(2);
  directory.raw(8);  // disk and attributes
  std::uint64_t offset = directory.fixed(4);
  const ByteView name = directory.raw(name_size);
  member.name.assign(name.begin(), name.end());
  ByteReader wide = zip64_field(directory.raw(extra_size), source);
  for (std::uint64_t* field : {&member.size, &stored_size, &offset}) {
    if (*field == kZipWide) *field = wide.fixed(8);
  }
  directory.raw(comment_size);

  ByteReader local = zip_record(file, offset, source);
  expect_signature(local, kZipLocal);
  local.raw(22);  // repeats the entry
  const std::size_t local_name_size = local.fixed(2);
  local.raw(local_name_size + local.fixed(2));
  member.stored = local.raw(stored_size);
  return member;
}

Bytes inflate_member(const ZipMember& member, const std::string& source) {
  Bytes content(member.size + 1);  // room to notice a stream that is longer than it says
  z_stream stream{};
  stream.next_in = member.stored.data();
  stream.avail_in = member.stored.size();
  stream.next_out = content.data();
  stream.avail_out = content.size();
  require(inflateInit2(&stream, -MAX_WBITS) == Z_OK, "{}: out of memory", source);
  const int status = inflate(&stream, Z_FINISH);
  inflateEnd(&stream);
  require(status == Z_STREAM_END, "{} is damaged: it does not decompress", source);
  content.resize(stream.total_out);
  return content;
}

// The fields that the local header and the directory entry share.
void write_zip_fields(ByteWriter& writer, const std::string& name, ByteView content) {
  writer.fixed(20, 2);          // version needed
  writer.fixed(0x800, 2);       // names are UTF-8
  writer.fixed(0, 2);           // stored
  writer.fixed(0x00210000, 4);  // 1980-01-01, so that equal results give equal files
  writer.fixed(crc32_z(0, content.data(), content.size()), 4);
  writer.fixed(content.size(), 4);
  writer.fixed(content.size(), 4);
  writer.fixed(name.size(), 2);
  writer.fixed(0, 2);  // no extra field
}

}  // namespace

std::vector<ZipMember> list_zip(ByteView file, const std::string& source) {
  const ByteView signature = as_bytes(kZipEnd);
  const auto found = std::find_end(file.begin(), file.end(), signature.begin(), signature.end());
  ByteReader end = zip_record(file, found - file.begin(), source);
  end.raw(10);  // signature and disks
  const std::size_t count = end.fixed(2);
  end.raw(4);  // the directory's size
  ByteReader directory = zip_record(file, end.fixed(4), source);
  std::vector<ZipMember> members;
  while (members.size() < count) members.push_back(read_zip_entry(directory, file, source));
  return members;
}

Bytes extract(const ZipMember& member, const std::string& source) {
  require(member.size < kZipWide - 1, "{} is larger than the limit of {}", source, format_bytes(kZipWide));
  require(member.size <= member.stored.size() * kMostDeflateRatio, "{} is cut short", source);
  Bytes content =
      member.deflated ? inflate_member(member, source) : Bytes(member.stored.begin(), member.stored.end());
  require(content.size() == member.size && crc32_z(0, content.data(), content.size()) == member.checksum,
          "{} is damaged: its checksum is wrong", source);
  return content;
}

Bytes encode_zip(const std::vector<std::pair<std::string, Bytes>>& members) {
  ByteWriter archive, directory;
  for (const auto& [name, content] : members) {
    require(name.size() < 0xffff && members.size() < 0xffff, "an .npz file cannot hold these outputs' names");
    directory.raw(as_bytes(kZipEntry));
    directory.fixed(20, 2);
    write_zip_fields(directory, name, content);
    directory.raw(Bytes(10));  // comment, disk and attributes
    directory.fixed(archive.bytes().size(), 4);
    directory.raw(as_bytes(name));

    archive.raw(as_bytes(kZipLocal));
    write_zip_fields(archive, name, content);
    archive.raw(as_bytes(name));
    archive.raw(content);
  }
  const std::size_t directory_offset = archive.bytes().size();
  require(directory_offset < kZipWide,
          "the results are too large for one .npz file; run fewer inputs at once");
  archive.raw(directory.bytes());
  archive.raw(as_bytes(kZipEnd));
  archive.fixed(0, 4);  // disks
  archive.fixed(members.size(), 2);
  archive.fixed(members.size(), 2);
  archive.fixed(directory.bytes().size(), 4);
  archive.fixed(directory_offset, 4);
  archive.fixed(0, 2);  // no comment
  return archive.take();
}

}  // namespace copriv::io
