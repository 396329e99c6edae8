{# The parts of a QGIS layer that a project and a stored style have in common. #}
{% macro symbol_layer(class, rules={}) %}
<layer class="{{ class }}" enabled="1" locked="0" pass="0">
  <Option type="Map">
  {% for name, value in kwargs.items() %}
    <Option name="{{ name }}" type="QString" value="{{ value }}"/>
  {% endfor %}
  </Option>
  <data_defined_properties>{{ expressions(rules) }}</data_defined_properties>
</layer>
{% endmacro %}

{% macro expressions(rules) %}
<Option type="Map">
  <Option name="name" type="QString" value=""/>
  <Option name="properties" type="Map">
  {% for name, expression in rules.items() %}
    <Option name="{{ name }}" type="Map">
      <Option name="active" type="bool" value="true"/>
      <Option name="expression" type="QString" value="{{ expression }}"/>
      <Option name="type" type="int" value="3"/>
    </Option>
  {% endfor %}
  </Option>
  <Option name="type" type="QString" value="collection"/>
</Option>
{% endmacro %}

{% macro symbol(layer, name, colour) %}
{% set ink = colours.INK | rgba %}
{% set white = "#ffffff" | rgba %}
<symbol name="{{ name }}" type="{{ layer.symbol }}" alpha="1" clip_to_extent="1" force_rhr="0">
{% if layer.name == "sites" %}
  {% set shape = {"name": "if(\"status\" = 'visited', 'square', 'circle')"} if layer.replanned else {} %}
  {{ symbol_layer("SimpleMarker", shape, name="circle", size=3.9, color=white, outline_style="no") }}
  {{ symbol_layer("SimpleMarker", shape, name="circle", size=3, color=colour | rgba, outline_color=ink, outline_width=0.25) }}
{% elif layer.form %}
  {# Unseen but there to be tapped, until the site has been reported. #}
  {% set ring = {"outlineColor": "if(" ~ layer.reported ~ ", '" ~ (colours.DONE | rgba) ~ "', '0,0,0,0')"} %}
  {{ symbol_layer("SimpleMarker", ring, name="circle", size=4.6, color="0,0,0,0", outline_color=colours.DONE | rgba, outline_width=0.7) }}
{% elif layer.name == "reserves" %}
  {{ symbol_layer("SimpleMarker", name="diamond", size=2.4, color=white, outline_color=ink, outline_width=0.2) }}
{% elif layer.name == "missed" %}
  {{ symbol_layer("SimpleMarker", name="cross2", size=2.4, outline_color=colours.UNREACHABLE | rgba, outline_width=0.6) }}
{% elif layer.name == "harbour" %}
  {{ symbol_layer("SimpleMarker", name="star", size=5.5, color=ink, outline_color=white, outline_width=0.3) }}
{% elif layer.name == "transects" %}
  {{ symbol_layer("SimpleLine", line_color=ink, line_width=0.6, capstyle="flat") }}
{% elif layer.name == "reserve_transects" %}
  {{ symbol_layer("SimpleLine", line_color=colours.GREY | rgba, line_width=0.3, capstyle="flat") }}
{% elif layer.name == "routes" %}
  {# A whole season's routes would hide the map, so they are faint until a week is chosen. #}
  {% set casing = {"enabled": "@map_start_time IS NOT NULL"} if layer.dated else {} %}
  {% set fade = {"outlineColor": "set_color_part(@value, 'alpha', if(@map_start_time IS NULL, 35, 255))"} if layer.dated else {} %}
  {{ symbol_layer("SimpleLine", casing, line_color=white, line_width=0.8, joinstyle="round") }}
  {{ symbol_layer("SimpleLine", fade, line_color=colours.ROUTE | rgba, line_width=0.35, joinstyle="round") }}
{% elif layer.name == "unreachable" %}
  {{ symbol_layer("SimpleFill", style="diagonal_x", color=colours.UNREACHABLE | rgba, outline_style="no") }}
{% elif layer.name == "excluded" %}
  {{ symbol_layer("SimpleFill", color=colours.EXCLUDED_FILL | rgba, outline_style="no") }}
  {{ symbol_layer("SimpleFill", style="b_diagonal", color=colours.EXCLUDED | rgba, outline_color=colours.EXCLUDED | rgba, outline_width=0.2) }}
{% elif layer.name == "land" %}
  {{ symbol_layer("SimpleFill", color=colours.LAND | rgba, outline_color=colours.SHORE | rgba, outline_width=0.1) }}
{% elif layer.name == "strata" %}
  {{ symbol_layer("SimpleFill", style="no", outline_color=ink, outline_width=0.2, outline_style="dash") }}
{% elif layer.name == "region" %}
  {{ symbol_layer("SimpleFill", style="no", outline_color=ink, outline_width=0.25) }}
{% endif %}
</symbol>
{% endmacro %}

{% macro vector_style(layer) %}
{% if layer.dated %}
{# At noon, since a short last week's date is the instant at which the step before it ends. #}
{% set noon = "to_datetime(\"date\") + to_interval('12 hours')" %}
<temporal enabled="1" mode="4" startExpression="{{ noon }}" endExpression="{{ noon }}" accumulate="0" limitMode="0"/>
{% endif %}
{% if layer.weeks %}
<renderer-v2 type="categorizedSymbol" attr="week" symbollevels="0" enableorderby="0" forceraster="0">
  <categories>
  {% for week in layer.weeks %}
    <category value="{{ week.number }}" label="{{ week.label }}" symbol="{{ loop.index0 }}" render="true"/>
  {% endfor %}
    <category value="" label="Other" symbol="{{ layer.weeks | length }}" render="true"/>
  </categories>
  <symbols>
  {% for week in layer.weeks %}
    {{ symbol(layer, loop.index0, week.colour) }}
  {% endfor %}
    {{ symbol(layer, layer.weeks | length, colours.SHORE) }}
  </symbols>
</renderer-v2>
{% else %}
<renderer-v2 type="singleSymbol" symbollevels="0" enableorderby="0" forceraster="0">
  <symbols>{{ symbol(layer, 0, colours.SITE) }}</symbols>
</renderer-v2>
{% endif %}
{% if layer.label %}
{% set main = layer.name == "sites" %}
<labeling type="simple">
  <settings>
    <text-style fieldName="{{ layer.label }}" isExpression="0" fontSize="{{ 7.5 if main else 6.5 }}" fontSizeUnit="Point"
                fontWeight="50" fontItalic="{{ 0 if main else 1 }}" textColor="{{ colours.INK | rgba }}" textOpacity="1">
      <text-buffer bufferDraw="1" bufferSize="0.6" bufferSizeUnits="MM" bufferColor="255,255,255,255"
                   bufferOpacity="0.85" bufferJoinStyle="128" bufferNoFill="0"/>
    </text-style>
    <text-format/>
    <placement placement="0" dist="{{ 1.9 if main else 1.4 }}" distUnits="MM" priority="{{ 10 if main else 3 }}"/>
    <rendering drawLabels="1" obstacle="1" obstacleFactor="1" scaleVisibility="0"/>
  {% if not main and layer.dated %}
    <dd_properties>{{ expressions({"Show": "@map_start_time IS NOT NULL OR @map_scale < 60000"}) }}</dd_properties>
  {% endif %}
  </settings>
</labeling>
<previewExpression>"{{ layer.label }}"</previewExpression>
{% endif %}
{% endmacro %}
