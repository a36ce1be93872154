using System.Text.Json.Nodes;

namespace FlashDevice.Core;

internal static class JsonMaps
{
    /// <summary>Lets a writer list every key, with null for those that it leaves out.</summary>
    public static JsonObject WithoutNulls(JsonObject map)
    {
        foreach (var key in map.Where(entry => entry.Value is null).Select(entry => entry.Key).ToList())
            map.Remove(key);
        return map;
    }
}
