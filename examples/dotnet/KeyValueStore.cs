using System.Text.Json;

namespace FlashFarm.Examples;

/// <summary>A table small enough for one page. Every put writes the whole of it to the next page.</summary>
public abstract class KeyValueStore
{
    public Dictionary<string, int> Table { get; protected set; } = [];

    /// <summary>Finds the latest table on the chip, as firmware does at boot.</summary>
    public abstract Task MountAsync();

    /// <summary>Once this returns, the value must survive a power cut.</summary>
    public async Task PutAsync(string key, int value)
    {
        Table[key] = value;
        await SaveAsync(JsonSerializer.SerializeToUtf8Bytes(Table));
    }

    protected abstract Task SaveAsync(byte[] table);

    protected static bool IsErased(PageContent page) => !page.Data.Span.ContainsAnyExcept((byte)0xFF);

    protected void Load(ReadOnlySpan<byte> table) =>
        Table = JsonSerializer.Deserialize<Dictionary<string, int>>(table.TrimEnd((byte)0xFF)) ?? [];
}
