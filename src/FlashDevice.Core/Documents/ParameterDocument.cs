using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The <c>parameter-page</c> map of a part definition.</summary>
internal static class ParameterDocument
{
    public static string[] Keys { get; } = ["model", .. ParameterPage.Fields.Select(entry => entry.Key), "vendor-bytes"];

    public static ParameterPage Read(Field? document, ParameterPage basis)
    {
        if (document?.Map(Keys) is not { } map)
            return basis;

        var numbers = basis.Numbers;
        foreach (var field in ParameterPage.Fields)
        {
            if (map[field.Key] is { } given)
                numbers = numbers.SetItem(field.Key, (long)given.Whole(0, (1UL << (field.IsCycles ? 32 : 8 * field.Size)) - 1));
        }

        var page = basis with { Model = map["model"]?.Read(ReadModel) ?? basis.Model, Numbers = numbers };
        return map["vendor-bytes"] is { } runs ? WithVendorBytes(page, runs) : page;
    }

    public static JsonObject? Write(ParameterPage page)
    {
        var map = new JsonObject { ["model"] = page.Model };
        foreach (var field in ParameterPage.Fields.Where(field => page.Numbers.ContainsKey(field.Key)))
            map[field.Key] = page.Numbers[field.Key];
        map["vendor-bytes"] = page.VendorBytes.IsEmpty ? null : new JsonObject(
            page.VendorBytes.Select(run => KeyValuePair.Create($"{run.Key}", (JsonNode?)Phrases.Hex(run.Value))));
        return JsonMaps.WithoutNulls(map).Count > 0 ? map : null;
    }

    private static string ReadModel(Field field) =>
        field.Text.Length <= ParameterPage.ModelLength && field.Text.All(c => c is >= ' ' and <= '~')
            ? field.Text
            : throw field.Error($"give at most {ParameterPage.ModelLength} ASCII characters.");

    private static ParameterPage WithVendorBytes(ParameterPage page, Field runs)
    {
        var taken = new bool[ParameterPage.Size];
        var all = page.VendorBytes.Clear();
        foreach (var (key, value) in runs.Entries())
        {
            var offset = runs.Holding(key).Count(ParameterPage.FirstVendorByte, ParameterPage.CrcOffset - 1);
            var bytes = value.HexBytes();
            var fits = bytes.Length > 0 && offset + bytes.Length <= ParameterPage.CrcOffset;
            if (!fits || taken.AsSpan(offset, bytes.Length).Contains(true))
                throw value.Error("give bytes that end before the next run, and before the CRC at 254.");
            taken.AsSpan(offset, bytes.Length).Fill(true);
            all = all.Add(offset, bytes);
        }

        return page with { VendorBytes = all };
    }
}
