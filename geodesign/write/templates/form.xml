{# The crew's form. It has only widgets that QField and Mergin Maps draw as QGIS does. #}
{% macro options() %}
<Option type="Map">
{% for name, value in kwargs.items() %}
  <Option name="{{ name }}" type="{{ 'bool' if value is boolean else 'QString' }}" value="{{ value | lower if value is boolean else value }}"/>
{% endfor %}
</Option>
{% endmacro %}

{% macro form(columns) %}
<fieldConfiguration>
{% for column in columns %}
  <field name="{{ column.name }}">
  {% if column.kind in ("date", "time") %}
    {% set format = "yyyy-MM-dd" if column.kind == "date" else "HH:mm" %}
    <editWidget type="DateTime"><config>{{ options(allow_null=true, calendar_popup=column.kind == "date", field_iso_format=false, display_format=format, field_format=format) }}</config></editWidget>
  {% elif column.choices %}
    <editWidget type="ValueMap"><config><Option type="Map"><Option name="map" type="List">
      {# QGIS's own mark for an empty value, so that a slip can be undone. #}
      {{ options(**{"–": "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"}) }}
      {% for choice in column.choices %}{{ options(**{choice: choice}) }}{% endfor %}
    </Option></Option></config></editWidget>
  {% else %}
    {# A number's field makes this a keypad. A spin box would turn "not visited" into 0 at a touch. #}
    <editWidget type="TextEdit"><config>{{ options(IsMultiline=false, UseHtml=false) }}</config></editWidget>
  {% endif %}
  </field>
{% endfor %}
</fieldConfiguration>
<aliases>
{% for column in columns %}
  <alias field="{{ column.name }}" name="{{ column.label }}" index="{{ loop.index }}"/>
{% endfor %}
</aliases>
<constraints>
{% for column in columns if column.rule %}
  <constraint field="{{ column.name }}" constraints="4" exp_strength="1" notnull_strength="0" unique_strength="0"/>
{% endfor %}
</constraints>
<constraintExpressions>
{% for column in columns if column.rule %}
  <constraint field="{{ column.name }}" exp="{{ column.rule }}" desc="{{ column.hint }}"/>
{% endfor %}
</constraintExpressions>
<editorlayout>tablayout</editorlayout>
<attributeEditorForm>
{% for column in columns if column.crew or column.name in ("site_id", "station", "position", "role") %}
  <attributeEditorField name="{{ column.name }}" showLabel="1"/>
{% endfor %}
</attributeEditorForm>
<editable>
{% for column in columns %}
  <field name="{{ column.name }}" editable="{{ column.crew | int }}"/>
{% endfor %}
</editable>
<previewExpression>"site_id"</previewExpression>
{% endmacro %}
