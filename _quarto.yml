project:
  type: website
  output-dir: _docs
  # The numbered folders reach the site only as sections of the chapters in methods/.
  render: [index.ipynb, start/, how_to/, methods/, studies/, reference/]

format:
  html:
    css: styles.css
    toc: true
    toc-depth: 2
    toc-expand: true
    tbl-colwidths: false
    grid:
      body-width: 900px
    code-overflow: wrap
    html-math-method: mathml

website:
  title: optholdout
  page-navigation: true
  bread-crumbs: false
  navbar:
    search: true
  sidebar:
    style: floating
    collapse-level: 2

metadata-files: [sidebar.yml]
