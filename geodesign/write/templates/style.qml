{% from "symbols.xml" import vector_style with context %}
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="AllStyleCategories" labelsEnabled="{{ (layer.label is not none) | int }}">
{{ vector_style(layer) }}
</qgis>
