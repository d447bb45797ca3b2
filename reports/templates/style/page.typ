// The printed page. report.lua calls the functions below.
#let main = rgb("$colour$")
#let ink = rgb("1f2a30")
#let grey = rgb("535f68")
#let rule = rgb("dde3e7")
#let wash = rgb("f3f6f8")
#let report-title = [#"";$if(title)$$title$$else$Report$endif$]
#let subtitle = [#"";$subtitle$]

#set document(title: report-title)
#set text(font: ("Source Sans Pro", "Libertinus Serif", "DejaVu Sans Mono"), size: 10.5pt, fill: ink, lang: "en", region: "gb")
#set smartquote(enabled: false)
#set par(leading: 0.6em, spacing: 0.95em)
#set strong(delta: 200)
#set list(marker: text(fill: main)[•], spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: 2.1cm, top: 2.1cm, bottom: 2.3cm),
  footer: context text(8.5pt, fill: grey, grid(
    columns: (1fr, auto), gutter: 1em, [#report-title #h(0.8em) #subtitle], counter(page).display(),
  )),
)

#show link: set text(fill: main)
#show heading: set text(weight: 600, fill: main)
#show heading.where(level: 1): set text(18pt)
#show heading.where(level: 1): set block(above: 1.7em, below: 0.8em, width: 100%, inset: (bottom: 6pt), stroke: (bottom: 1pt + main))
#show heading.where(level: 2): set text(14pt)
#show heading.where(level: 2): set block(above: 1.7em, below: 0.8em)
#show heading.where(level: 3): set text(11.5pt, fill: ink)
#show heading.where(level: 3): set block(above: 1.5em, below: 0.8em)
#show math.equation: set math.equation(alt: "Formula")
#show outline.entry.where(level: 1): set text(weight: 600)
#show outline.entry.where(level: 1): set block(above: 0.9em)
#set outline.entry(fill: repeat(text(fill: grey, weight: 400)[.], gap: 0.3em))

#let horizontalrule = line(length: 100%, stroke: rule)
#let divider() = horizontalrule
#let quiet(body) = text(fill: grey, body)
#let badge(back, front, weight, body) = box(
  fill: rgb(back), radius: 6pt, inset: (x: 4pt), outset: (y: 2.5pt), text(8.3pt, fill: rgb(front), weight: weight, body),
)
#let good = badge.with("dcedf7", "0a5682", 600)
#let bad = badge.with("fde6d3", "8f3a00", 600)
#let neutral = badge.with("eceff1", "46515a", 400)
#let small-print(body) = block(above: 0.8em, below: 1.3em, { set par(spacing: 0.6em); text(8.5pt, fill: grey, body) })
#let boxed(edge, back, body) = block(width: 100%, fill: back, stroke: (left: 2.5pt + edge), inset: 9pt, body)
#let worth-noting = boxed.with(main, wash)
#let caution = boxed.with(rgb("c4560a"), rgb("fdf4ea"))
#let caption(body) = { show strong: set text(fill: ink); text(9.3pt, fill: grey, body) }
#let figure-caption(body) = block(above: 0.6em, inset: (bottom: 0.6em), caption(body))
#let table-caption(body) = block(sticky: true, below: 0.5em, inset: (top: 0.6em), caption(body))
#let contents() = { pagebreak(weak: true); outline(title: [Contents], depth: 2) }

#let facts(..items) = {
  show strong: figure => block(below: 0.55em, text(16pt, fill: main, weight: 600, figure.body))
  grid(columns: (1fr,) * items.pos().len(), gutter: 6pt, fill: wash, inset: 9pt, ..items.pos().map(item => text(9pt, fill: grey, item)))
}

// Columns take the width that they need, and share what is left. Where they cannot all have it, the wordy ones wrap.
#let data-table(sides, ..cells) = layout(page => {
  set text(9pt, number-width: "tabular")
  let (count, cells, pad) = (sides.len(), cells.pos(), 4pt)
  let rows = cells.chunks(count)
  // Words that follow numbers stand off from them.
  let indent(column) = if column == 0 { 0pt } else if sides.slice(column - 1, column + 1) == (right, left) { 3 * pad } else { pad }
  let needs = range(count).map(column => calc.max(
    calc.min(measure(strong(rows.first().at(column))).width, 82pt), ..rows.slice(1).map(row => measure(row.at(column)).width),
  ) + indent(column) + pad + 1pt)
  let limit = page.width
  while needs.map(need => calc.min(need, limit)).sum() > page.width { limit -= 2pt }
  let widths = needs.map(need => calc.min(need, limit))
  let spare = calc.min((page.width - widths.sum()) / count, 60pt)
  block(breakable: rows.len() > 14, table(
    columns: widths.map(width => width + spare),
    align: (column, row) => sides.at(column) + if row == 0 { bottom } else { horizon },
    inset: (column, _) => (y: 4.5pt, left: indent(column), right: if column == count - 1 { 0pt } else { pad }),
    stroke: (_, row) => (bottom: if row == 0 { 0.8pt + ink } else { 0.5pt + rule }),
    table.header(..rows.first().map(strong)),
    ..cells.slice(count).map(table.cell.with(breakable: false)),
  ))
})

#block(width: 100%, fill: main, outset: (x: 2.1cm, top: 2.1cm), inset: (bottom: 0.9cm), below: 0.8cm, {
  set text(fill: white)
  grid(
    columns: (1fr, auto), gutter: 1.5em, align: horizon,
    stack(
      spacing: 11pt,
      $if(organisation)$text(11pt, weight: 600)[#"";$organisation$],$endif$
      { show title: set text(26pt, weight: 600); show title: set block(spacing: 0pt); title(report-title) },
      text(14pt, subtitle),
    ),
    $if(logo-file)$box(fill: white, inset: 6pt, radius: 4pt, image("$logo-file$", height: 1.5cm, alt: "Logo")),$endif$
  )
})

$body$
