using System.Security.Cryptography;

namespace FlashFarm.Protocol;

/// <summary>Ids of chips, snapshots, leases, instances and requests.</summary>
internal static class Ids
{
    public static string New() => RandomNumberGenerator.GetHexString(20, lowercase: true);
}
