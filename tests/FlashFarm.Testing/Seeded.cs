namespace FlashFarm.Testing;

public static class Seeded
{
    /// <summary>Bytes that do not compress, and are the same for the same seed.</summary>
    public static byte[] Bytes(int count, int seed = 1)
    {
        var bytes = new byte[count];
        new Random(seed).NextBytes(bytes);
        return bytes;
    }
}
