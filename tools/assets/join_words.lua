-- Make each run of plain words one element. Quarto's filters visit every element dozens of times.
function Inlines(inlines)
  local joined, words = pandoc.Inlines({}), {}
  local function end_run()
    if #words > 0 then
      joined:insert(pandoc.Str(table.concat(words)))
      words = {}
    end
  end
  for _, inline in ipairs(inlines) do
    local kind = inline.t
    if kind == "Str" then
      table.insert(words, inline.text)
    elseif kind == "Space" then
      table.insert(words, " ")
    else
      end_run()
      joined:insert(inline)
    end
  end
  end_run()
  return joined
end
