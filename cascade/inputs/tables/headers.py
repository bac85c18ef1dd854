"""The words that head columns, in the languages of our users."""

import functools

from cascade.inputs.text import key_of

_OTHER_WORDS = {
    "date": "time datetime timestamp day month period index data dia mes fecha datum дата 日期 时间 时段 旬 月份 "
    "年月日",
    "year": "yr yyyy ano año année jahr год 年 年份",
    "month number": "month mon mm mes mês mois monat месяц 月 月份",
    "day number": "day dd dia día jour tag день 日",
    "dekad": "decade 旬",
    "week": "week_no week_number wk iso_week semana semaine woche kw uke vecka viikko неделя 周 週",
    "hour": "hours hr hh he hour_ending hour_beginning hora ora heure stunde час time time_code slot period periodo "
    "settlement_period interval 时 小时 时刻 时段 時刻 時刻コード コマ",
    "station": "plant reservoir usina estação posto 电站 站名 水库 电站名称",
    "plant": "station usina 电站",
    "unit": "generator unidade ug unit_no unit_number 机组 机组号",
    "unit of measure": "unit units uom unidade unidad unité einheit единица 单位 単位",
    "rank": "class nível 等级 检修等级",
    "days": "duration dias duração 天数 工期",
    "start": "start_date start_time start_date_time begin from outage_start event_start planned_start "
    "curtailment_start_date_time início 开始 开始日期 开始时间",
    "end": "end_date end_time end_date_time finish to outage_end event_end event_stop planned_end "
    "curtailment_end_date_time fim término 结束 结束日期 结束时间",
    "status": "outage_status planning_status event_status doc_status state situação estado statut 状态",
    "outage_id": "id mrid outage_mrid event_id message_id outage_block outage_number ticket",
    "revision": "rev version revision_number version_number revisão versão 版本",
    "revised": "modified last_modified updated last_updated published publication_date created created_at",
    "available_mw": "available available_capacity mw_available remaining remaining_capacity mw_remaining avail_qty "
    "disponível potência_disponível 可用容量",
    "lost_mw": "lost mw_lost mw_loss loss lost_capacity curtailed curtailment mw_curtailed unavailable "
    "unavailable_capacity mw_unavailable reduction mw_reduction derate derating outage_mw mw_out indisponível 受阻容量",
    "installed_mw": "installed installed_capacity nominal_power pmax resource_pmax potência_instalada 装机容量",
    "earliest": "earliest_start earliest_date not_before 最早开始 最早",
    "latest": "deadline latest_end latest_finish latest_date not_after prazo 最晚结束 最晚",
    "value": "inflow local_inflow flow discharge price vazão valor preço 流量 入库流量 电价",
    "flow series": "inflow local_inflow flow discharge streamflow q value vazão caudal débit abfluss zufluss 流量 "
    "入库流量",
    "price series": "price value preço precio prezzo prix preis 电价",
    "level": "elevation forebay stage water_level tailwater tailwater_level cota nível 水位 库水位 下游水位 尾水位",
    "level_m": "level forebay forebay_level pool pool_elevation end_level level_end_of_day cota montante "
    "库水位 上游水位",
    "tailwater_m": "tailwater tailwater_level tailrace jusante 下游水位 尾水位",
    "outflow_m3s": "outflow release total_outflow defluência vazão_defluente 出库流量 下泄流量",
    "turbine_flow_m3s": "turbine_flow turbine turbined vazão_turbinada 发电流量",
    "spill_m3s": "spill spillage vertimento vazão_vertida 弃水流量",
    "generation_mw": "generation output power geração 出力",
    "storage": "volume capacity 库容 蓄水量",
    "outflow": "flow discharge release vazão defluência 流量 出库流量 下泄流量",
    "flow": "discharge turbine_flow max_flow vazão 流量",
    "head": "net_head queda 水头",
    "output": "power max_output potência 出力 预想出力",
    "power": "output potência 功率",
    "wind": "wind_speed speed vento 风速",
    "precipitation": "rain chuva precipitação 降水 降水量",
    "age": "time stop lifetime duration idade 寿命",
    "entry": "start entry_age",
    "failed": "event status failure falha 失效",
    "efficiency": "rendimento 效率",
    "remark": "remarks note notes comment comments source description obs observação 备注 说明 来源",
    "summary": "total totals sum mean average avg annual annual_mean grand_total subtotal median max maximum min "
    "minimum med média soma anual máxima mínima summe mittel итого всего 合计 总计 小计 总数 平均 均值 平均值 月平均 "
    "全年平均 年平均 多年平均 最大 最小 合計",
}


@functools.cache
def spellings_of(name: str) -> tuple[str, ...]:
    return (name, *_OTHER_WORDS.get(name, "").split())


@functools.cache
def words_for(name: str) -> frozenset[str]:
    """Return the keys of all headers that mean `name`."""
    return frozenset(key_of(word) for word in spellings_of(name))
