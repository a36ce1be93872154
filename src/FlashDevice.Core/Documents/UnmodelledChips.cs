using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>Tells a part file that asks for several dies, a 16-bit bus or MLC that they are not modelled.</summary>
internal static class UnmodelledChips
{
    private static readonly (string What, string[] Words, string[] Keys, string[] Modelled)[] Kinds =
    [
        ("Several dies in a package are", ["multidie", "multilun", "dieselect"], ["dies", "diecount", "luns", "targets"], ["1"]),
        ("A 16-bit bus is", ["x16", "16bit", "parallelx16", "parallel16"], ["buswidth", "width", "iowidth"], ["8", "x8"]),
        ("MLC and TLC cells are", ["mlc", "tlc", "pairedpages"], ["bitspercell", "cell", "cells", "celltype"], ["1", "slc"]),
    ];

    /// <summary>The document without keys such as <c>dies: 1</c>, which say what holds for every part.</summary>
    public static Field Without(Field document)
    {
        if (document.Node.DeepClone() is not JsonObject map)
            return document;

        foreach (var (written, value) in map.ToList())
        {
            var key = Spelling.Fold(written);
            string[] words =
            [
                .. (value as JsonArray ?? (IEnumerable<JsonNode?>)[value]).OfType<JsonValue>()
                    .SelectMany(item => new Field(item, "").Words()).Select(word => Spelling.Fold(word.Text)),
            ];
            foreach (var kind in Kinds)
            {
                if (kind.Keys.Contains(key) && words is [var only] && kind.Modelled.Contains(only))
                {
                    map.Remove(written);
                }
                else if (kind.Keys.Concat(kind.Words).Contains(key)
                    || (key is "features" or "bus" && words.Any(kind.Words.Contains)))
                {
                    throw document.Error(
                        $"{Spelling.Quote(written)}: {kind.What} not modelled. A part is one SLC die on an 8-bit or SPI bus.");
                }
            }
        }

        return document with { Node = map };
    }
}
