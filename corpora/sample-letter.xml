<?xml version="1.0" encoding="UTF-8"?>
<TEI xmlns="http://www.tei-c.org/ns/1.0">
  <teiHeader>
    <fileDesc>
      <titleStmt><title>From the lighthouse</title><author>Anonymous</author></titleStmt>
      <publicationStmt><p>A made-up sample.</p></publicationStmt>
      <sourceDesc><bibl><date when="1907">1907</date></bibl></sourceDesc>
    </fileDesc>
  </teiHeader>
  <text>
    <body>
      <p>The lamp burned <hi rend="italic">all</hi> night.<note>Underlined twice.</note></p>
      <p>Two boats passed in the morn<lb break="no"/>ing.</p>
    </body>
  </text>
</TEI>
