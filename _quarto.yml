project:
  type: website
  output-dir: _docs
  # The numbered folders reach the site only as sections of the chapters in methods/.
  render: [index.ipynb, start/, how_to/, methods/, studies/, reference/]

format:
  html:
    css: styles.css
    include-in-header:
      text: <link rel="icon" href="data:,">
    include-after-body:
      text: <script src="/search.js"></script><script src="/narrow_screens.js"></script>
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
