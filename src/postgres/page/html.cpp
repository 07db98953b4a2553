#include "postgres/page/html.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "postgres/support/guard.hpp"

extern "C" {
#include "mb/pg_wchar.h"
}

namespace ucdb::pg {
namespace {

constexpr const char* style = R"(
:root { color-scheme: light dark; --ink: #1c2430; --soft: #566273; --paper: #fff; --line: #d9dee5;
  --first: #a9b4c2; --last: #1f6fb2 }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --soft: #9ba7b7; --paper: #14181e;
  --line: #323a46; --first: #5d6a7b; --last: #5aa7e6 } }
body { margin: 0; background: var(--paper); color: var(--ink); font: 15px/1.5 system-ui, sans-serif }
main { max-width: 880px; margin: 0 auto; padding: 16px 20px 48px; overflow-wrap: anywhere }
th { overflow-wrap: normal }
h1 { font-size: 24px } h2 { font-size: 18px; margin: 36px 0 4px } p { color: var(--soft) }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)); gap: 8px }
dl div { border: 1px solid var(--line); border-radius: 6px; padding: 8px 12px }
dt { color: var(--soft); font-size: 13px } dd { margin: 0; font-size: 26px }
table { border-collapse: collapse; width: 100%; font-size: 14px }
th, td { border-bottom: 1px solid var(--line); padding: 4px 12px 4px 0; text-align: left;
  vertical-align: top; min-width: 4em; white-space: pre-wrap; unicode-bidi: plaintext }
svg { width: 100%; height: auto } text { fill: var(--ink); font-size: 13px }
.first { fill: var(--first) } .last { fill: var(--last) }
)";

constexpr int chart_width = 880;
constexpr int label_width = 230;
constexpr int longest_bar = 420;
constexpr int bar_pitch = 17;
constexpr int group_gap = 8;
constexpr int label_characters = 26;

std::string escaped(std::string_view text) {
  std::string html;
  for (const char byte : text) {
    switch (byte) {
      case '&':
        html += "&amp;";
        break;
      case '<':
        html += "&lt;";
        break;
      case '>':
        html += "&gt;";
        break;
      case '"':
        html += "&quot;";
        break;
      case '\'':
        html += "&#39;";
        break;
      default:
        // HTML allows no control characters, so they are shown by their Unicode pictures.
        constexpr int pictures = 0x2400;
        const auto code = static_cast<unsigned char>(byte);
        html += code < ' ' && byte != '\n' && byte != '\t'
                    ? "&#" + std::to_string(pictures + code) + ";"
                    : std::string(1, byte);
    }
  }
  return html;
}

std::string element(const std::string& name, std::string_view text) {
  return "<" + name + ">" + escaped(text) + "</" + name + ">";
}

std::string place(int x, int y) {
  return " x=\"" + std::to_string(x) + "\" y=\"" + std::to_string(y) + "\"";
}

// `y` is the top of the bar, in both.
std::string bar(int x, int y, long width, bool is_last) {
  return std::string("<rect class=\"") + (is_last ? "last" : "first") + "\"" + place(x, y) +
         " width=\"" + std::to_string(width) + R"(" height="14"/>)";
}

std::string label(int x, int y, std::string_view text, const char* attributes = "") {
  return "<text" + place(x, y + 12) + attributes + ">" + escaped(text) + "</text>";
}

}  // namespace

std::string shortened(std::string_view text, int characters) {
  const auto fits = static_cast<std::size_t>(guarded(
      [&] { return pg_mbcharcliplen(text.data(), static_cast<int>(text.size()), characters); }));
  return fits == text.size() ? std::string(text) : std::string(text.substr(0, fits)) + "...";
}

std::string count_text(long long count) {
  std::string text = std::to_string(count);
  for (auto at = static_cast<int>(text.size()) - 3; at > (count < 0 ? 1 : 0); at -= 3) {
    text.insert(at, ",");
  }
  return text;
}

std::string figure_text(double figure) {
  if (std::abs(figure) >= 1e3 && std::abs(figure) < 1e15) {
    return count_text(std::llround(figure));
  }
  std::array<char, 32> digits{};
  const auto end =
      std::to_chars(digits.begin(), digits.end(), figure + 0.0, std::chars_format::general, 4);
  return {digits.data(), end.ptr};
}

HtmlPage::HtmlPage(std::string_view title)
    : html_(
          "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
          "<meta http-equiv=\"Content-Security-Policy\""
          " content=\"default-src 'none'; style-src 'unsafe-inline'\">\n" +
          element("title", title) + "\n<style>" + style + "</style>\n</head>\n<body>\n<main>\n" +
          element("h1", title) + "\n") {}

void HtmlPage::heading(std::string_view text) { html_ += element("h2", text) + "\n"; }

void HtmlPage::paragraph(std::string_view text) { html_ += element("p", text) + "\n"; }

void HtmlPage::figures(const std::vector<std::pair<std::string, std::string>>& figures) {
  html_ += "<dl>\n";
  for (const auto& [name, figure] : figures) {
    html_ += "<div>" + element("dt", name) + element("dd", figure) + "</div>\n";
  }
  html_ += "</dl>\n";
}

void HtmlPage::table(const Cells& header, const std::vector<Cells>& rows) {
  const auto add_row = [&](const Cells& cells, const char* name) {
    html_ += "<tr>";
    for (const std::string& cell : cells) {
      html_ += element(name, cell);
    }
    html_ += "</tr>\n";
  };
  html_ += "<table>\n";
  add_row(header, "th");
  for (const Cells& row : rows) {
    add_row(row, "td");
  }
  html_ += "</table>\n";
}

void HtmlPage::bars(std::string_view description, const Cells& series,
                    const std::vector<BarGroup>& groups) {
  double largest = 0;
  for (const BarGroup& group : groups) {
    largest = std::max(largest, std::ranges::max(group.values));
  }
  std::string shapes;
  for (std::size_t index = 0; index < series.size(); ++index) {
    const int x = label_width + static_cast<int>(index) * longest_bar / 2;
    shapes += bar(x, 0, 14, index + 1 == series.size()) + label(x + 20, 0, series[index]);
  }
  int y = bar_pitch + group_gap;
  for (const BarGroup& group : groups) {
    y += group_gap;
    shapes += "\n<g>" + element("title", group.label) +
              label(label_width - 10, y + static_cast<int>(series.size() - 1) * bar_pitch / 2,
                    shortened(group.label, label_characters), R"( text-anchor="end")");
    for (std::size_t index = 0; index < series.size(); ++index, y += bar_pitch) {
      const double value = group.values[index];
      const long width = value > 0 ? std::max(std::lround(longest_bar * value / largest), 1L) : 0;
      const bool is_last = index + 1 == series.size();
      shapes += bar(label_width, y, width, is_last) +
                label(label_width + static_cast<int>(width) + 6, y,
                      figure_text(value) + (is_last ? group.note : ""));
    }
    shapes += "</g>";
  }
  html_ += R"(<svg role="img" viewBox="0 0 )" + std::to_string(chart_width) + " " +
           std::to_string(y + 2) + "\">" + element("title", description) + shapes + "\n</svg>\n";
}

}  // namespace ucdb::pg
