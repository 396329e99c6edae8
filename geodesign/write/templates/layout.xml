{# A map on A4. An item's type is its number in QgsLayoutItemRegistry. #}
{% macro item(type, id, x, y, width, height) -%}
type="{{ type }}" id="{{ id }}" uuid="{{ '{' }}00000000-0000-4000-8000-{{ '%012d' % (type * 1000 + y) }}{{ '}' }}" position="{{ x }},{{ y }},mm" size="{{ width }},{{ height }},mm" referencePoint="0" visibility="1" zValue="{{ {'page': 0, 'map': 1}.get(id, 2) }}" opacity="1"
{%- endmacro %}
{% set map = "{00000000-0000-4000-8000-000065639022}" %}
<Layouts>
<Layout name="Survey map" units="mm" printResolution="300" worldFileMap="{{ map }}">
  <PageCollection>
    <LayoutItem {{ item(65638, "page", 0, 0, 297, 210) }} background="true"><LayoutObject/></LayoutItem>
  </PageCollection>
  <LayoutItem {{ item(65641, "title", 10, 8, 277, 12) }} labelText="{{ title }}" htmlState="0" halign="1" valign="128" marginX="0" marginY="0">
    <LayoutObject/><LabelFont description="Sans,18,-1,5,75,0,0,0,0,0" style=""/>
  </LayoutItem>
  <LayoutItem {{ item(65639, "map", 10, 22, 215, 172) }} frame="true" background="true" outlineWidthM="0.2,mm" keepLayerSet="false" followPreset="false" mapRotation="0" drawCanvasItems="true">
    <LayoutObject/><BackgroundColor red="255" green="255" blue="255" alpha="255"/>
    <Extent xmin="{{ printed[0] }}" ymin="{{ printed[1] }}" xmax="{{ printed[2] }}" ymax="{{ printed[3] }}"/>
  </LayoutItem>
  <LayoutItem {{ item(65642, "legend", 228, 22, 62, 172) }} map_uuid="{{ map }}" title="" columnCount="1" resizeToContents="0" symbolWidth="6" symbolHeight="3" boxSpace="1" wrapChar="">
    <LayoutObject/>
    <styles>
    {% for name, top in (("subgroup", 2.5), ("symbol", 1.2), ("symbolLabel", 1.2)) %}
      <style name="{{ name }}" marginTop="{{ top }}" marginLeft="{{ 2 * (name == 'symbolLabel') }}"><styleFont description="Sans,7,-1,5,50,0,0,0,0,0" style=""/></style>
    {% endfor %}
    </styles>
    <layer-tree-group>
    {% for layer in vectors if layer.name != "field_sheet" %}
      <layer-tree-layer id="geodesign_{{ layer.name }}" name="{{ layer.title }}" source="./{{ package }}|layername={{ layer.name }}" providerKey="ogr" checked="Qt::Checked"/>
    {% endfor %}
    </layer-tree-group>
  </LayoutItem>
  <LayoutItem {{ item(65646, "scale bar", 14, 180, 70, 11) }} mapUuid="{{ map }}" style="Single Box" unitType="km" unitLabel="km" numMapUnitsPerScaleBarUnit="1" numSegments="2" numSegmentsLeft="0"
              segmentSizeMode="1" minBarWidth="30" maxBarWidth="60" height="2" labelBarSpace="1.5" boxContentSpace="1" background="true">
    <LayoutObject/><BackgroundColor red="255" green="255" blue="255" alpha="200"/>
    <text-style fontSize="8" fontSizeUnit="Point" textColor="0,0,0,255" textOpacity="1"/>
  </LayoutItem>
  <LayoutItem {{ item(65640, "north arrow", 210, 25, 12, 14) }} mapUuid="{{ map }}" file=":/images/north_arrows/layout_default_north_arrow.svg" mode="0" resizeMode="0" northMode="1" northOffset="0"
              svgFillColor="255,255,255,255" svgBorderColor="0,0,0,255" svgBorderWidth="0.2"><LayoutObject/></LayoutItem>
  <LayoutItem {{ item(65641, "credit", 10, 196, 277, 6) }} labelText="{{ credit ~ '. ' if credit }}Not for navigation." htmlState="0" halign="1" valign="128" marginX="0" marginY="0">
    <LayoutObject/><LabelFont description="Sans,7,-1,5,50,0,0,0,0,0" style=""/>
  </LayoutItem>
</Layout>
</Layouts>
