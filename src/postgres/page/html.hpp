// The parts of a self-contained page. Every string that is passed in is text, and is escaped.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ucdb::pg {

// Cut to this many characters, with an ellipsis.
std::string shortened(std::string_view text, int characters = 60);

// 1,234,567
std::string count_text(long long count);
// Four significant digits, or a whole number from 1,000 on.
std::string figure_text(double figure);

struct BarGroup {
  std::string label;
  std::vector<double> values;  // One for each series.
  std::string note;            // Follows the last value.
};

class HtmlPage {
 public:
  using Cells = std::vector<std::string>;

  explicit HtmlPage(std::string_view title);

  void heading(std::string_view text);
  void paragraph(std::string_view text);
  // Pairs of a name and a figure.
  void figures(const std::vector<std::pair<std::string, std::string>>& figures);
  void table(const Cells& header, const std::vector<Cells>& rows);
  // Horizontal bars in inline SVG, for one or two series.
  void bars(std::string_view description, const Cells& series, const std::vector<BarGroup>& groups);

  [[nodiscard]] std::string finish() const { return html_ + "</main>\n</body>\n</html>\n"; }

 private:
  std::string html_;
};

}  // namespace ucdb::pg
