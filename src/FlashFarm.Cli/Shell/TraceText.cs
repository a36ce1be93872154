using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Cli.Shell;

/// <summary>A trace event as one line, or as JSON.</summary>
internal static class TraceText
{
    public static string Line(TraceEvent item)
    {
        var what = item.Kind == TraceEventKind.Operation ? item.Name : $"{Spelling.NameOf(item.Kind)} {item.Name}";
        var place = item.Block is null
            ? ""
            : item.Name is "erase" or "fail" ? $"block {item.Block}" : $"block {item.Block} page {item.Page}";
        var detail = item.DurationNs > 0 ? $"busy {Durations.Format(item.DurationNs)}" : item.Detail;
        return $"{Quantities.ChipTime(item.TimeNs),13}  {what,-9}  {place,-18}  {detail}".TrimEnd();
    }

    public static JsonObject ToJson(TraceEvent item) => JsonMaps.WithoutNulls(new()
    {
        ["time-ns"] = item.TimeNs,
        ["kind"] = Spelling.NameOf(item.Kind),
        ["name"] = item.Name,
        ["block"] = item.Block,
        ["page"] = item.Page,
        ["busy-ns"] = item.DurationNs > 0 ? item.DurationNs : null,
        ["detail"] = item.Detail is "" ? null : item.Detail,
    });
}
