namespace FlashDevice.Core;

/// <summary>Small pieces of text that messages and documents share.</summary>
internal static class Phrases
{
    public static string Count(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";

    /// <summary>As in "C8 DA 90".</summary>
    public static string Hex(IEnumerable<byte> bytes) => BitConverter.ToString([.. bytes]).Replace('-', ' ');

    /// <summary>Text from users, which must not be able to start a line or steer a terminal.</summary>
    public static string OneLine(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));
}
