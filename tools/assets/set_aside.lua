-- Wrap mathematics and the package's source in HTML comments, which tools/site.py then opens.
-- They are most of a chapter's elements. Quarto would search them many times, and change nothing.
local function in_comment(raw, element)
  return { raw("html", "<!--set-aside "), element, raw("html", " set-aside-->") }
end

function Math(formula)
  return in_comment(pandoc.RawInline, formula)
end

function Div(cell)
  if cell.classes:includes("exported") then
    return in_comment(pandoc.RawBlock, cell)
  end
end
