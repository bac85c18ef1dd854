"""The words that head columns, in English, Portuguese and Chinese."""

import functools

from cascade.inputs.text import key_of

_OTHER_WORDS = {
    "date": "time datetime timestamp day month period index data dia mes fecha 日期 时间 时段 旬 月份",
    "year": "ano año 年 年份",
    "station": "plant reservoir usina estação posto 电站 站名 水库 电站名称",
    "plant": "station usina 电站",
    "unit": "generator unidade ug 机组 机组号",
    "rank": "class nível 等级 检修等级",
    "days": "duration dias duração 天数 工期",
    "start": "início 开始 开始日期",
    "end": "fim 结束 结束日期",
    "value": "inflow local_inflow flow discharge price vazão valor preço 流量 入库流量 电价",
    "level": "elevation forebay stage water_level tailwater tailwater_level cota nível 水位 库水位 下游水位 尾水位",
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
    "summary": "total totals sum mean average avg annual annual_mean grand_total subtotal média soma anual "
    "合计 总计 平均 均值 平均值 全年平均 年平均 多年平均",
}


@functools.cache
def words_for(name: str) -> frozenset[str]:
    """The keys of all headers that mean `name`."""
    return frozenset(key_of(word) for word in [name, *_OTHER_WORDS.get(name, "").split()])
